id: zakotfs_synchronizer
label: Beacon Synchronizer
category: '[Zak-OTFS]/Radio'
flags: [python]

parameters:
- id: plan
  label: Plan
  dtype: raw
  default: plan if 'plan' in vars() else zakotfs_plan_0
  hide: part
- id: max_carrier_offset
  label: Max carrier offset (Hz)
  dtype: real
  default: 50e3
- id: ut
  label: UT
  dtype: string
  default: ''
  hide: ${ 'none' if plan and plan.sync == 'per-ut' else 'all' }

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ plan.antennas if plan else 1 }

outputs:
- label: out
  domain: stream
  dtype: complex
  multiplicity: ${ plan.antennas if plan else 1 }
- id: status
  domain: message
  optional: true

asserts:
- ${ plan.beacon is not None }
- ${ plan.sync == 'common' or zakotfs.companion.check_ut(plan, ut) }

templates:
  imports: from gnuradio import zakotfs
  make: |-
    zakotfs.synchronizer(${plan}, max_carrier_offset=${max_carrier_offset}, ut=(${ut}) or None)

documentation: |-
  Finds the frame timing and carrier offset from the plan's beacon, tracks them, removes DC,
  and resamples onto the plan's timeline. One serves all the UTs' receivers. Nothing comes
  out while there is no lock.

  Port 'status' reports each change of lock. The plan needs a beacon.

  With sync: per-ut, each UT has a Beacon Synchronizer of its own. It has a port for each of the plan's antennas.

file_format: 1
