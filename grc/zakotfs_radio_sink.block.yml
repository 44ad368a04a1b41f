id: zakotfs_radio_sink
label: Radio Sink
category: '[Zak-OTFS]/Radio'
flags: [python, throttle]

parameters:
- id: plan
  label: Plan
  dtype: raw
  default: plan if 'plan' in vars() else zakotfs_plan_0
  hide: part
- id: device
  label: Device
  dtype: string
  default: ''
- id: frequency
  label: Carrier (Hz)
  dtype: real
  default: '0'
- id: gain_db
  label: Gain (dB)
  dtype: raw
  default: None
- id: sample_rate
  label: Device's rate (S/s)
  dtype: raw
  default: None
  hide: part
- id: antenna
  label: Antenna
  dtype: string
  default: ''
  hide: part
- id: bandwidth
  label: Bandwidth (Hz)
  dtype: raw
  default: None
  hide: part
- id: ppm
  label: Crystal error (ppm)
  dtype: real
  default: '0'
  hide: part
- id: stream_args
  label: Stream arguments
  dtype: string
  default: ''
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex

templates:
  imports: from gnuradio import zakotfs
  make: |-
    zakotfs.radio_sink(${plan}, ${device}, ${frequency}, gain_db=${gain_db}, sample_rate=${sample_rate}, antenna=${antenna}, bandwidth=${bandwidth}, ppm=${ppm}, stream_args=${stream_args})
  callbacks:
  - follow("frequency", ${frequency})
  - follow("gain_db", ${gain_db})

documentation: |-
  Sends through a SoapySDR device, at a sample rate that it has. The whole stream is on the
  air before the device closes. Device is a string such as driver=hackrf. A setting left as
  None or empty is chosen from what the device offers, and one that does not take is
  refused.

  Carrier and Gain follow their variables while it runs. A value that the device refuses is
  logged, and the flowgraph goes on.

file_format: 1
