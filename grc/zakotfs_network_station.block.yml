id: zakotfs_network_station
label: Network Base Station
category: '[Zak-OTFS]/Network'
flags: [python]

parameters:
- id: plan
  label: Plan
  dtype: raw
  default: plan if 'plan' in vars() else zakotfs_plan_0
  hide: part
- id: uts
  label: UTs (none for all)
  dtype: raw
  default: '[]'
- id: subnet
  label: Subnet
  dtype: string
  default: 10.77.0.0/24
- id: target_snr_db
  label: Target SNR (dB)
  dtype: real
  default: '25'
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
- label: uplink
  domain: stream
  dtype: complex
  multiplicity: ${ plan.antennas if plan else 1 }
- id: packets_in
  domain: message
  optional: true

outputs:
- label: downlink
  domain: stream
  dtype: complex
- id: packets_out
  domain: message
  optional: true
- id: status
  domain: message
  optional: true

asserts:
- ${ zakotfs.companion.check_network(plan) }

templates:
  imports: from gnuradio import zakotfs
  make: |-
    zakotfs.network_station(${plan}, ${uts}, ${subnet}, ${target_snr_db}, max_carrier_offset=${max_carrier_offset}, peak=${peak})

documentation: |-
  The base station of a two-way network. It receives the UTs' samples, aligns the UTs, and sends
  the downlink. IPv4 packets go in and come out as PDUs, as a TUNTAP PDU block in TUN mode has them.
  It routes packets between UTs itself. Its own address is the subnet's first, and the plan's UTs
  have the next ones in order.

  Port status gives a dictionary of a link's state and counts when that state changes, and every 5 s.

  The plan needs a downlink, as four_ut_net has. Connect the output straight to a Radio Sink,
  since every buffer on the way adds to the round trip.

file_format: 1
