id: zakotfs_ut_corrector
label: UT Corrector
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
- id: max_carrier_offset
  label: Max carrier offset (Hz)
  dtype: real
  default: 50e3

inputs:
- label: in
  domain: stream
  dtype: complex
- id: reports
  domain: message
  optional: false

outputs:
- label: out
  domain: stream
  dtype: complex

asserts:
- ${ zakotfs.companion.check_ut(plan, ut) }
- ${ plan.sync == 'per-ut' }

templates:
  imports: from gnuradio import zakotfs
  make: |-
    zakotfs.ut_corrector(${plan}, ${ut}, ${max_carrier_offset})

documentation: |-
  A UT's end of the closed loop, between its transmitter and its TX Level and Burst Tags. It corrects timing,
  clock, carrier and power as the Uplink Monitor's reports ask. It is silent until they come, then
  sends a weak ranging signal, and passes its input once it is aligned.

  Set the transmitter to send fill when it is idle. The plan needs sync: per-ut.

file_format: 1
