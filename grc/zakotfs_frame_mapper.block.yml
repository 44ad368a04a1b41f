id: zakotfs_frame_mapper
label: Frame Mapper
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
- label: grid
  domain: stream
  dtype: complex

asserts:
- ${ zakotfs.companion.check_ut(plan, ut) }

templates:
  imports: from gnuradio import zakotfs
  make: |-
    zakotfs.frame_mapper(${plan}, ${ut}, data_only=${data_only})

documentation: |-
  Places unit-energy data symbols on the M x N delay-Doppler grid, beside the pilot and its
  guard. A grid is MN items in the order k*N + l. A last, partial frame is filled up.

  Data only: every bin carries data, with no pilot and no guard.

file_format: 1
