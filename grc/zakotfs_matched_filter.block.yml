id: zakotfs_matched_filter
label: Matched Filter
category: '[Zak-OTFS]/Receiver'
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
    zakotfs.matched_filter(${plan}, ${ut})

documentation: |-
  Picks one UT's delay-Doppler grids out of the samples of all. It is the modulator's exact
  adjoint, and expects the plan's timeline: after a radio, put a Beacon Synchronizer before it.

file_format: 1
