id: zakotfs_uplink_sum
label: Uplink Sum
category: '[Zak-OTFS]/Channel'
flags: [python]

parameters:
- id: num_inputs
  label: Inputs
  dtype: int
  default: '4'
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ num_inputs }

outputs:
- label: out
  domain: stream
  dtype: complex

asserts:
- ${ num_inputs >= 1 }

templates:
  imports: from gnuradio import zakotfs
  make: |-
    zakotfs.uplink_sum()

documentation: |-
  Adds the UTs' streams. Unlike the stock adder it runs until the last of them ends, so a UT
  with less to send does not cut the others off.

file_format: 1
