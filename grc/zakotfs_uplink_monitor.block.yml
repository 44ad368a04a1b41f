id: zakotfs_uplink_monitor
label: Uplink Monitor
category: '[Zak-OTFS]/Radio'
flags: [python]

parameters:
- id: plan
  label: Plan
  dtype: raw
  default: plan if 'plan' in vars() else zakotfs_plan_0
  hide: part
- id: target_snr_db
  label: Target SNR (dB)
  dtype: real
  default: '25'
- id: max_carrier_offset
  label: Max carrier offset (Hz)
  dtype: real
  default: 50e3

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ plan.antennas if plan else 1 }

outputs:
- label: out
  domain: stream
  dtype: complex
  multiplicity: ${ plan.antennas if plan else 1 }
- id: reports
  domain: message
  optional: true

asserts:
- ${ plan.sync == 'per-ut' }

templates:
  imports: from gnuradio import zakotfs
  make: |-
    zakotfs.uplink_monitor(${plan}, ${target_snr_db}, ${max_carrier_offset})

documentation: |-
  The base station's end of the closed loop, in place of a Beacon Synchronizer. Its own clock is the
  timeline. Port 'reports' gives each UT's errors for every 8 frames: carry them to each
  UT Corrector, as with a ZMQ PUB Message Sink. UTs above the target SNR are turned down.

  The plan needs sync: per-ut.

file_format: 1
