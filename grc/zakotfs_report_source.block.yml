id: zakotfs_report_source
label: Control Link Source
category: '[Zak-OTFS]/Radio'
flags: [python]

parameters:
- id: plan
  label: Plan
  dtype: raw
  default: plan if 'plan' in vars() else zakotfs_plan_0
  hide: part
- id: ut
  label: UT
  dtype: string
  default: UT-1
- id: address
  label: Address
  dtype: string
  default: ''
- id: key
  label: Key file
  dtype: file_open
  default: ''

outputs:
- id: reports
  domain: message
  optional: false

asserts:
- ${ zakotfs.companion.check_ut(plan, ut) }

templates:
  imports: from gnuradio import zakotfs
  make: |-
    zakotfs.report_source(${plan}, ${ut}, ${address}, ${key})

documentation: |-
  A UT's end of the control link. It connects to the Control Link Sink's address, and gives the valid
  reports on this UT, for its UT Corrector. It needs the same key file as the sink, or none if
  that has none.

  Use it instead of the ZMQ SUB Message Source, which a malformed message can crash.

file_format: 1
