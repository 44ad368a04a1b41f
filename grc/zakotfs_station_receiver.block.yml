id: zakotfs_station_receiver
label: Symbol Receiver (All UTs)
category: '[Zak-OTFS]/Receiver'
flags: [python]

parameters:
- id: plan
  label: Plan
  dtype: raw
  default: plan if 'plan' in vars() else zakotfs_plan_0
  hide: part
- id: method
  label: Method
  dtype: enum
  default: '''turbo'''
  options: ['''turbo''', '''paper''']
  option_labels: [turbo, paper]
- id: soft_bits
  label: Soft bits
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: tag_metrics
  label: Metrics tags
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part
- id: diagnostics
  label: Diagnostics
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if diagnostics else 'part' }
- id: threads
  label: Threads (0 is automatic)
  dtype: int
  default: '0'
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ plan.antennas if plan else 1 }

outputs:
- label: out
  domain: stream
  dtype: ${ 'float' if soft_bits else 'complex' }
  multiplicity: ${ len(plan.uts) if plan else 1 }
- label: symbols
  domain: stream
  dtype: complex
  multiplicity: ${ len(plan.uts) if plan else 1 }
  hide: ${ not diagnostics }
- label: taps
  domain: stream
  dtype: complex
  multiplicity: ${ len(plan.uts) if plan else 1 }
  hide: ${ not diagnostics }
- id: metrics
  domain: message
  optional: true

templates:
  imports: from gnuradio import zakotfs
  make: |-
    zakotfs.station_receiver(${plan}, method=${method}, soft_bits=${soft_bits}, metrics=${tag_metrics}, threads=${threads}, diagnostics=${diagnostics})

documentation: |-
  The work of a Symbol Receiver (One UT) for every UT, in one block, so that many UTs need few threads. It has an input for each
  antenna, and an output for each UT in the plan's order: data symbols, or soft bits for a Packet
  Decoder.

  UTs that share an allocation are received together, once. A Symbol Receiver (One UT) for each of them
  gives the same result, but repeats that work.

  Diagnostics adds each UT's data symbols and channel taps. A coded frame's work normally stops
  as soon as it decodes, which leaves its constellation smeared. With diagnostics, its channel
  and symbols are estimated once more, given its codeword.

file_format: 1
