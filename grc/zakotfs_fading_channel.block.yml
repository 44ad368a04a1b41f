id: zakotfs_fading_channel
label: Fading Channel
category: '[Zak-OTFS]/Channel'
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
- id: profile
  label: Profile
  dtype: string
  default: veh-a
  options: [veh-a, epa, eva, etu, flat, custom,
    awgn, tdl-a, tdl-b, tdl-c, tdl-d, tdl-e, tdla30, tdlb100, tdlc300, ntn-tdl-a, ntn-tdl-b, ntn-tdl-c, ntn-tdl-d, train-open, train-tunnel, satellite]
  option_labels: [Veh-A, EPA, EVA, ETU, Flat, Custom,
    AWGN, TDL-A, TDL-B, TDL-C, TDL-D, TDL-E, TDLA30, TDLB100, TDLC300, NTN-TDL-A, NTN-TDL-B, NTN-TDL-C, NTN-TDL-D, train-open, train-tunnel, satellite]
- id: delays
  label: Delays (s)
  dtype: real_vector
  default: '[0, 1e-6]'
  hide: ${ 'none' if profile == 'custom' else 'all' }
- id: powers_db
  label: Powers (dB)
  dtype: real_vector
  default: '[0, -3]'
  hide: ${ 'none' if profile == 'custom' else 'all' }
- id: max_doppler
  label: Max Doppler (Hz)
  dtype: raw
  default: None
- id: gains
  label: Gains
  dtype: enum
  default: '''rayleigh'''
  options: ['''rayleigh''', '''constant-modulus''']
  option_labels: [Rayleigh, Constant modulus]
  hide: part
- id: fading
  label: Fading
  dtype: enum
  default: '''per-frame'''
  options: ['''per-frame''', '''continuous''']
  option_labels: [Redrawn each frame, Continuous]
  hide: part
- id: antenna
  label: Antenna
  dtype: int
  default: '0'
  hide: part
- id: correlation
  label: Antenna correlation
  dtype: real
  default: '0'
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex

outputs:
- label: out
  domain: stream
  dtype: complex
- id: paths
  domain: message
  optional: true

asserts:
- ${ zakotfs.companion.check_ut(plan, ut) }
- ${ max_doppler is None or isinstance(max_doppler, str) or max_doppler >= 0 }

templates:
  imports: from gnuradio import zakotfs
  make: |-
    <% from gnuradio.zakotfs.flowgraph.companion import flowgraph_file %>\
    zakotfs.fading_channel(${plan}, ${ut},
        profile=(${delays}, ${powers_db}) if (${profile}) == 'custom' else zakotfs.fading_channel.locate(${profile}, globals().get('__file__', ''), ${repr(flowgraph_file())}),
        max_doppler=${max_doppler}, gains=${gains}, fading=${fading}, seed=${seed},
        antenna=${antenna}, correlation=${correlation})
  callbacks:
  - set_max_doppler(${max_doppler})

documentation: |-
  Random paths of unit total power from a power-delay profile. Each path's Doppler is Max
  Doppler times the cosine of a uniform angle; None takes the plan's. Output n belongs to input n, and tags stay in
  place. UTs that share a seed still fade independently.

  Profile may also be typed: a CSV file, or a name with options, such as
  tdl-c, delay_spread=300 ns, k_db=6, doppler_shift=1 kHz, doppler_rate=500, jakes=no

  A file of measured or ray-traced paths (CSV, .npz or .mat) is replayed, and Max Doppler must
  then be None. A file is looked for beside the flowgraph first. For example:
  drive.npz, align=yes

  Port 'paths' gives each frame's true paths to a Link Probe. It adds no noise: put one
  Gaussian Noise after the Uplink Sum.

file_format: 1
