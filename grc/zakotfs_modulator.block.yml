id: zakotfs_modulator
label: Zak-OTFS Modulator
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

inputs:
- label: grid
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
    zakotfs.modulator(${plan}, ${ut})

documentation: |-
  Turns grids into samples on the plan's common timeline, with the pulse that shifts the
  frame to the UT's time-frequency region. F grids make lead + F * period + trail samples.

file_format: 1
