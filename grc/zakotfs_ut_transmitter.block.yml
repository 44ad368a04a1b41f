id: zakotfs_ut_transmitter
label: Symbol Transmitter
category: '[Zak-OTFS]/Transmitter'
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
- id: data_only
  label: Data only
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex

outputs:
- label: out
  domain: stream
  dtype: complex

asserts:
- ${ zakotfs.companion.check_ut(plan, ut) }

templates:
  imports: from gnuradio import zakotfs
  make: |-
    zakotfs.ut_transmitter(${plan}, ${ut}, data_only=${data_only})

documentation: |-
  Data symbols to samples: a Frame Mapper and a Zak-OTFS Modulator.

file_format: 1
