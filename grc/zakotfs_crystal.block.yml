id: zakotfs_crystal
label: Oscillator Offset and Drift
category: '[Zak-OTFS]/Channel'
flags: [python]

parameters:
- id: plan
  label: Plan
  dtype: raw
  default: plan if 'plan' in vars() else zakotfs_plan_0
  hide: part
- id: frequency
  label: Carrier (Hz)
  dtype: real
  default: 915e6
- id: ppm
  label: Error (ppm)
  dtype: real
  default: '0'
- id: drift
  label: Drift (ppm/s)
  dtype: real
  default: '0'
- id: start
  label: Start (s)
  dtype: real
  default: '0'
- id: trajectory
  label: Trajectory
  dtype: enum
  default: "''"
  options: ["''", "'satellite'", "'train-open'", "'train-tunnel'"]
  option_labels: [None, Satellite pass, Train in the open, Train in a tunnel]

inputs:
- label: in
  domain: stream
  dtype: complex

outputs:
- label: out
  domain: stream
  dtype: complex

templates:
  imports: from gnuradio import zakotfs
  make: |-
    zakotfs.crystal(${plan}, ${frequency}, ${ppm}, ${drift}, ${start}, ${trajectory})

documentation: |-
  A transmitter with a crystal of its own, which makes both its sample clock and its carrier.
  Its stream arrives Start seconds late. A trajectory adds its Doppler to both.

file_format: 1
