id: zakotfs_packet_decoder
label: Packet Decoder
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
- id: file
  label: File to write
  dtype: file_save
  default: ''
  hide: ${ 'none' if file else 'part' }

inputs:
- label: soft
  domain: stream
  dtype: float

outputs:
- id: pdus
  domain: message
  optional: true

asserts:
- ${ zakotfs.companion.check_ut(plan, ut) }

templates:
  imports: from gnuradio import zakotfs
  make: |-
    zakotfs.packet_decoder(${plan}, ${ut}, on_packet=zakotfs.FileAssembler(${file}) if (${file}) else None)

documentation: |-
  Soft bits to PDUs. Each packet names its own code.

  A damaged packet is counted and never delivered. Each PDU's dictionary has its sequence
  number and the UT's SNR, timing error and frequency error. Given a file, the block also
  rebuilds the file that the UT sends.

file_format: 1
