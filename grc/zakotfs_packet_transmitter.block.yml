id: zakotfs_packet_transmitter
label: Packet Transmitter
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
  label: File to send
  dtype: file_open
  default: ''
  hide: ${ 'none' if file else 'part' }
- id: code
  label: Code rate
  dtype: enum
  default: '''1/2'''
  options: ['''1/2''', '''2/3''', '''3/4''', '''none''']
  option_labels: [1/2, 2/3, 3/4, none]
  hide: ${ 'all' if plan and plan.ut(ut).code_rate else 'none' }
- id: idle
  label: When idle
  dtype: enum
  default: '''silent'''
  options: ['''silent''', '''fill''', '''wait''']
  option_labels: [Silent frames, Filler frames, Pause the stream]
  hide: ${ 'all' if file else 'part' }
- id: queue_length
  label: Queue length
  dtype: int
  default: '1024'
  hide: part
- id: queue_time
  label: Queue time (s)
  dtype: real
  default: '0'
  hide: ${ 'none' if queue_time else 'part' }

inputs:
- id: pdus
  domain: message
  optional: true

outputs:
- label: out
  domain: stream
  dtype: complex

asserts:
- ${ zakotfs.companion.check_ut(plan, ut) }

templates:
  imports: from gnuradio import zakotfs
  make: |-
    zakotfs.packet_transmitter(${plan}, ${ut}, code=${code}, idle=${idle}, queue_length=${queue_length},
        queue_time=${queue_time},
        packets=zakotfs.file_packets(${file}, marked=(${plan}).ut(${ut}).format > 1) if (${file}) else None)

documentation: |-
  PDUs to samples: a Packet Encoder and a Symbol Transmitter.

  Packets hold up to 65535 bytes and may span frames. PDUs beyond the queue length are
  refused and counted. Given a file, the block sends that, without loss, and then ends its
  stream. Unless the queue time is 0, a PDU that has waited for that long is dropped.

  A UT whose plan entry has an LDPC code uses that, and has no Code rate here.

file_format: 1
