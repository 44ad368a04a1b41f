id: zakotfs_channel_estimator
label: Pilot Channel Estimator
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
- label: grid
  domain: stream
  dtype: complex

outputs:
- label: taps
  domain: stream
  dtype: complex

asserts:
- ${ zakotfs.companion.check_ut(plan, ut) }

templates:
  imports: from gnuradio import zakotfs
  make: |-
    zakotfs.channel_estimator(${plan}, ${ut})

documentation: |-
  The paper's estimator: reads the taps h[k, l] of the effective channel off each grid's
  pilot region, for the LSMR Equalizer.

file_format: 1
