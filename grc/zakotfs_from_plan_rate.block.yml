id: zakotfs_from_plan_rate
label: TX Resampler
category: '[Zak-OTFS]/Radio'
flags: [python]

parameters:
- id: plan
  label: Plan
  dtype: raw
  default: plan if 'plan' in vars() else zakotfs_plan_0
  hide: part
- id: sample_rate
  label: Output rate (S/s)
  dtype: real
  default: 2.4e6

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
    zakotfs.from_plan_rate(${plan}, ${sample_rate})

documentation: |-
  Resamples the plan's waveform to any rate that holds its band, for a file or a radio.

file_format: 1
