id: zakotfs_burst_shaper
label: TX Level and Burst Tags
category: '[Zak-OTFS]/Radio'
flags: [python]

parameters:
- id: plan
  label: Plan
  dtype: raw
  default: plan if 'plan' in vars() else zakotfs_plan_0
  hide: part
- id: uts
  label: UTs in the stream
  dtype: raw
  default: None
- id: peak
  label: Peak
  dtype: real
  default: '0.9'
- id: burst_frames
  label: Frames in a burst
  dtype: int
  default: '0'
- id: length_tag
  label: Length tag
  dtype: string
  default: ''
  hide: part
- id: start_time
  label: Start time (s)
  dtype: raw
  default: None
- id: silence
  label: Silence at the ends (s)
  dtype: real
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

asserts:
- ${ peak > 0 }
- ${ burst_frames > 0 or not length_tag }

templates:
  imports: from gnuradio import zakotfs
  make: |-
    zakotfs.burst_shaper(${plan}, uts=(${uts}), peak=${peak}, burst_frames=${burst_frames}, length_tag=${length_tag}, start_time=${start_time}, silence=${silence})

documentation: |-
  Scales the samples for a radio, so that no magnitude passes Peak, and tags the bursts. UTs
  in the stream is a list of names, or None for all.

  A burst has tx_sob and tx_eob, as UHD's sink expects; or a length tag if one is named, as
  Soapy's does. With 0 frames in a burst the whole stream is one. A start time, on the
  radio's clock, adds tx_time to each burst.

file_format: 1
