id: zakotfs_uplink_channel
label: Uplink Channel
category: '[Zak-OTFS]/Channel'
flags: [python]

parameters:
- id: plan
  label: Plan
  dtype: raw
  default: plan if 'plan' in vars() else zakotfs_plan_0
  hide: part
- id: snr_db
  label: SNR (dB)
  dtype: real
  default: '20'
- id: profile
  label: Profile
  dtype: string
  default: veh-a
- id: max_doppler
  label: Max Doppler (Hz)
  dtype: raw
  default: None
- id: fading
  label: Fading
  dtype: enum
  default: '''per-frame'''
  options: ['''per-frame''', '''continuous''']
  option_labels: [Redrawn each frame, Continuous]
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
- label: ut
  domain: stream
  dtype: complex
  multiplicity: ${ len(plan.uts) if plan else 1 }

outputs:
- label: antenna
  domain: stream
  dtype: complex
  multiplicity: ${ plan.antennas if plan else 1 }

templates:
  imports: from gnuradio import zakotfs
  make: |-
    <% from gnuradio.zakotfs.flowgraph.companion import flowgraph_file %>\
    zakotfs.uplink_channel(${plan}, ${snr_db}, zakotfs.fading_channel.locate(${profile}, globals().get('__file__', ''), ${repr(flowgraph_file())}), seed=${seed}, max_doppler=${max_doppler}, fading=${fading}, correlation=${correlation})
  callbacks:
  - set_snr_db(${snr_db})
  - set_max_doppler(${max_doppler})

documentation: |-
  Each of the plan's UTs, in its order, through a Fading Channel to each of its antennas, with
  noise at each. The SNR counts the data's energy at one antenna. A Max Doppler of None takes each
  UT's own from the plan. Profile may be a file of paths to replay, as for a Fading Channel.

file_format: 1
