id: zakotfs_packet_receiver
label: Packet Receiver
category: '[Zak-OTFS]/Packets'
flags: [python]

parameters:
- id: plan
  label: Plan
  dtype: raw
  default: plan if 'plan' in vars() else zakotfs_plan_0
  hide: part
- id: ut
  label: UT
  dtype: string
  default: UT-1
- id: method
  label: Method
  dtype: enum
  default: '''turbo'''
  options: ['''turbo''', '''paper''']
  option_labels: [turbo, paper]
- id: file
  label: File to write
  dtype: file_save
  default: ''
  hide: ${ 'none' if file else 'part' }
- id: tag_metrics
  label: Metrics tags
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part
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
- id: pdus
  domain: message
  optional: true
- id: metrics
  domain: message
  optional: true

asserts:
- ${ zakotfs.companion.check_ut(plan, ut) }

templates:
  imports: from gnuradio import zakotfs
  make: |-
    zakotfs.packet_receiver(${plan}, ${ut}, method=${method},
        on_packet=zakotfs.FileAssembler(${file}) if (${file}) else None, metrics=${tag_metrics}, threads=${threads})

documentation: |-
  Samples on the plan's timeline to one UT's PDUs: a Symbol Receiver and a Packet Decoder.

  A damaged packet is counted and never delivered. Each PDU's dictionary has its sequence
  number and the UT's SNR, timing error and frequency error. Given a file, the block also
  rebuilds the file that the UT sends.

  It has a port for each of the plan's antennas.

file_format: 1
