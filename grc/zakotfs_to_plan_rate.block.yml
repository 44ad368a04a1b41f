id: zakotfs_to_plan_rate
label: RX Resampler
category: '[Zak-OTFS]/Radio'
flags: [python]

parameters:
- id: plan
  label: Plan
  dtype: raw
  default: plan if 'plan' in vars() else zakotfs_plan_0
  hide: part
- id: sample_rate
  label: Input rate (S/s)
  dtype: real
  default: 2.4e6
- id: offset
  label: Signal offset (Hz)
  dtype: real
  default: '0'
  hide: part
- id: swap_iq
  label: Swap I and Q
  dtype: bool
  default: 'False'
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex
outputs:
- label: out
  domain: stream
  dtype: complex

templates:
  imports: from gnuradio import zakotfs
  make: |-
    zakotfs.to_plan_rate(${plan}, ${sample_rate}, offset=${offset}, swap_iq=${swap_iq})

documentation: |-
  Resamples a recording or a radio to the plan's rate, for the Beacon Synchronizer. Signal offset
  is how far off centre it was tuned.

file_format: 1
