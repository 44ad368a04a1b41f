id: zakotfs_turbo_equalizer
label: Turbo Equalizer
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
- id: channel_state
  label: Channel state
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: max_rounds
  label: Max rounds
  dtype: int
  default: '6'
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
- label: grid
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
- ${ max_rounds >= 1 }

templates:
  imports: from gnuradio import zakotfs
  make: |-
    zakotfs.turbo_equalizer(${plan}, ${ut}, soft_bits=${soft_bits}, channel_state=${channel_state}, max_rounds=${max_rounds}, metrics=${tag_metrics}, threads=${threads})

documentation: |-
  Estimates the channel and detects the data in turns, without the paper's error floor. It
  needs only the grids, and a plan whose max_delay and max_doppler are roughly right.
  Channel state adds the estimated taps, for a Link Probe.

  Soft bits are log P(1) / P(0), as gr-fec's decoders and the Packet Decoder take them. Each
  frame's SNR, noise variance, spreads and EVM go out as the tag 'frame_metrics' and on port
  'metrics'.

  It has a port for each of the plan's antennas.

file_format: 1
