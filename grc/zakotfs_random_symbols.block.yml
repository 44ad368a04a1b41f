id: zakotfs_random_symbols
label: Random Symbols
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
- id: frames
  label: Frames
  dtype: int
  default: '0'
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part

outputs:
- label: out
  domain: stream
  dtype: complex

asserts:
- ${ zakotfs.companion.check_ut(plan, ut) }
- ${ frames >= 0 }

templates:
  imports: from gnuradio import zakotfs
  make: |-
    zakotfs.random_symbols(${plan}, ${ut}, frames=${frames}, seed=${seed})

documentation: |-
  Random points of the UT's constellation, for a number of frames, or without end if that is
  0. UTs that share a seed still send different data.

file_format: 1
