id: zakotfs_link_probe
label: Link Probe
category: '[Zak-OTFS]/Instruments'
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
- id: channel_state
  label: NMSE of
  dtype: enum
  default: None
  options: [None, '''turbo''', '''paper''']
  option_labels: [Nothing, Turbo's taps, The paper's taps]
  hide: part
- id: report_frames
  label: Frames a report
  dtype: int
  default: '100'
  hide: part
- id: reset_for
  label: Reset on a change of
  dtype: raw
  default: '[]'
  hide: part

inputs:
- label: sent
  domain: stream
  dtype: complex
- label: received
  domain: stream
  dtype: complex
- label: taps
  domain: stream
  dtype: complex
  hide: ${ channel_state == 'None' }
- id: paths
  domain: message
  optional: true
  hide: ${ channel_state == 'None' }

outputs:
- id: report
  domain: message
  optional: true

asserts:
- ${ zakotfs.companion.check_ut(plan, ut) }
- ${ report_frames >= 1 }

templates:
  imports: from gnuradio import zakotfs
  make: |-
    zakotfs.link_probe(${plan}, ${ut}, channel_state=${channel_state}, report_frames=${report_frames})
  callbacks:
  - reset_for((${reset_for}))

documentation: |-
  Counts bit errors between the symbols sent and their estimates. For NMSE too, connect a
  receiver's channel state to 'taps' and the channel's true 'paths'. Port 'report' gives the
  running figures.

  Reset on a change of: a list of variables, such as sliders, whose change starts the count
  afresh.

file_format: 1
