id: zakotfs_radio_source
label: Radio Source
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

outputs:
- label: out
  domain: stream
  dtype: complex
  multiplicity: ${ plan.antennas if plan else 1 }

templates:
  imports: from gnuradio import zakotfs
  make: |-
    zakotfs.radio_source(${plan}, ${device}, ${frequency}, gain_db=${gain_db}, sample_rate=${sample_rate}, antenna=${antenna}, bandwidth=${bandwidth}, ppm=${ppm}, stream_args=${stream_args})
  callbacks:
  - follow("frequency", ${frequency})
  - follow("gain_db", ${gain_db})

documentation: |-
  A SoapySDR device's samples, at the plan's rate. A gain turns its AGC off. Device is a
  string such as driver=hackrf. A setting left as None or empty is chosen from what the
  device offers, and one that does not take is refused.

  It has a port for each of the plan's antennas.

  Carrier and Gain follow their variables while it runs. A value that the device refuses is
  logged, and the flowgraph goes on.

file_format: 1
