id: zakotfs_equalizer
label: LSMR Equalizer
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
- id: soft_bits
  label: Soft bits
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: tag_metrics
  label: Metrics tags
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part

inputs:
- label: grid
  domain: stream
  dtype: complex
- label: taps
  domain: stream
  dtype: complex

outputs:
- label: out
  domain: stream
  dtype: complex
- label: soft
  domain: stream
  dtype: float
  hide: ${ not soft_bits }
- id: metrics
  domain: message
  optional: true

asserts:
- ${ zakotfs.companion.check_ut(plan, ut) }

templates:
  imports: from gnuradio import zakotfs
  make: |-
    zakotfs.equalizer(${plan}, ${ut}, soft_bits=${soft_bits}, metrics=${tag_metrics})

documentation: |-
  The paper's equaliser: LSMR on the data and guard bins, damped by the noise and model
  error that it estimates itself. It takes the grids and the Pilot Channel Estimator's taps,
  and gives data symbol estimates.

  Soft bits are log P(1) / P(0), as gr-fec's decoders and the Packet Decoder take them. Each
  frame's SNR, noise variance, spreads and EVM go out as the tag 'frame_metrics' and on port
  'metrics'.

file_format: 1
