id: zakotfs_gaussian_noise
label: Gaussian Noise
category: '[Zak-OTFS]/Channel'
flags: [python]

parameters:
- id: snr_db
  label: SNR (dB)
  dtype: real
  default: '20'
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

templates:
  imports: from gnuradio import zakotfs
  make: |-
    zakotfs.gaussian_noise(snr_db=${snr_db}, seed=${seed})
  callbacks:
  - set_snr_db(${snr_db})

documentation: |-
  Adds a fresh Gaussian draw of variance 10^(-SNR / 10) to each sample. At the modulator's
  own level that is every UT's SNR. Add it once, at the base station.

file_format: 1
