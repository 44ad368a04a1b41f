id: zakotfs_bs_receiver
label: Symbol Receiver (One UT)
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
- id: method
  label: Method
  dtype: enum
  default: '''turbo'''
  options: ['''turbo''', '''paper''']
  option_labels: [turbo, paper]
- id: soft_bits
  label: Soft bits
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: channel_state
  label: Channel state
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
- id: threads
  label: Threads (0 is automatic)
  dtype: int
  default: '0'
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ plan.antennas if plan else 1 }

outputs:
- label: out
  domain: stream
  dtype: complex
- label: soft/taps
  domain: stream
  dtype: ${ 'float' if soft_bits else 'complex' }
  hide: ${ not (soft_bits or channel_state) }
- label: taps
  domain: stream
  dtype: complex
  hide: ${ not (soft_bits and channel_state) }
- id: metrics
  domain: message
  optional: true

asserts:
- ${ zakotfs.companion.check_ut(plan, ut) }

templates:
  imports: from gnuradio import zakotfs
  make: |-
    zakotfs.bs_receiver(${plan}, ${ut}, method=${method}, soft_bits=${soft_bits}, channel_state=${channel_state}, metrics=${tag_metrics}, threads=${threads})

documentation: |-
  Samples to one UT's data symbol estimates: a Matched Filter, then the Turbo Equalizer or
  the paper's estimator and equaliser. Channel state adds the estimated taps, for a Link
  Probe.

  Soft bits are log P(1) / P(0), as gr-fec's decoders and the Packet Decoder take them. Each
  frame's SNR, noise variance, spreads and EVM go out as the tag 'frame_metrics' and on port
  'metrics'.

  It has a port for each of the plan's antennas.

file_format: 1
