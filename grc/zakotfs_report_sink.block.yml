id: zakotfs_report_sink
label: Control Link Sink
category: '[Zak-OTFS]/Radio'
flags: [python]

parameters:
- id: address
  label: Address
  dtype: string
  default: ''
- id: key
  label: Key file
  dtype: file_open
  default: ''

inputs:
- id: reports
  domain: message
  optional: false

templates:
  imports: from gnuradio import zakotfs
  make: |-
    zakotfs.report_sink(${address}, ${key})

documentation: |-
  The base station's end of the control link. It publishes the Uplink Monitor's reports at an
  address such as tcp://localhost:55510, for each UT's Control Link Source.

  With a key file, which both ends must hold, the link is authenticated and encrypted. Make one
  with: openssl rand -hex 32 > FILE

file_format: 1
