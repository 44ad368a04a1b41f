id: zakotfs_multipath_channel
label: Multipath Doppler Channel
category: '[Zak-OTFS]/Channel'
flags: [python]

parameters:
- id: sample_rate
  label: Sample rate (S/s)
  dtype: real
  default: plan.sample_rate
- id: gains
  label: Gains
  dtype: complex_vector
  default: '[1, 0.5j]'
- id: delays
  label: Delays (s)
  dtype: real_vector
  default: '[0, 1.1e-6]'
- id: dopplers
  label: Dopplers (Hz)
  dtype: real_vector
  default: '[400, -700]'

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
- ${ len(gains) == len(delays) == len(dopplers) }

templates:
  imports: from gnuradio import zakotfs
  make: |-
    zakotfs.multipath_channel(sample_rate=${sample_rate}, gains=${gains}, delays=${delays}, dopplers=${dopplers})
  callbacks:
  - set_paths(${gains}, ${delays}, ${dopplers})

documentation: |-
  Fixed paths with fractional delays and Dopplers: y(t) = sum of gain x(t - delay) exp(j 2
  pi doppler (t - delay)), with t = 0 at the first sample. Output n belongs to input n, and
  tags stay in place.

  The paths may change while the flowgraph runs. Port 'paths' gives them to a Link Probe.

file_format: 1
