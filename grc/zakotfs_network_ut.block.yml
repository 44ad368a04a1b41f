id: zakotfs_network_ut
label: Network UT
category: '[Zak-OTFS]/Network'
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
- id: max_carrier_offset
  label: Max carrier offset (Hz)
  dtype: real
  default: 50e3
  hide: part
- id: peak
  label: Peak
  dtype: real
  default: '0.9'
  hide: part

inputs:
- label: downlink
  domain: stream
  dtype: complex
- id: packets_in
  domain: message
  optional: true

outputs:
- label: uplink
  domain: stream
  dtype: complex
- id: packets_out
  domain: message
  optional: true
- id: status
  domain: message
  optional: true

asserts:
- ${ zakotfs.companion.check_ut(plan, ut) }
- ${ zakotfs.companion.check_network(plan) }

templates:
  imports: from gnuradio import zakotfs
  make: |-
    zakotfs.network_ut(${plan}, ${ut}, max_carrier_offset=${max_carrier_offset}, peak=${peak})

documentation: |-
  One UT of a two-way network. It receives the downlink's samples, and sends its uplink as the base
  station's reports direct. It is silent while it hears no base station. IPv4 packets go in and come
  out as PDUs, as a TUNTAP PDU block in TUN mode has them. They must come from the UT's own address.

  Port status gives a dictionary of a link's state and counts when that state changes, and every 5 s.

  The plan needs a downlink, as four_ut_net has. Connect the output straight to a Radio Sink,
  since every buffer on the way adds to the round trip.

file_format: 1
