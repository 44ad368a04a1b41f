id: zakotfs_plan_builder
label: Zak-OTFS Plan Builder
category: '[Zak-OTFS]/Plan'
flags: [show_id, python]

parameters:
- id: sample_rate
  label: Sample rate (S/s)
  dtype: raw
  default: 1.44e6
- id: frame_period
  label: Frame period (s)
  dtype: raw
  default: '''auto'''
- id: beacon
  label: Beacon
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'all' if sync == 'per-ut' else 'part' }
- id: sync
  label: Clocks
  dtype: string
  default: common
  options: [common, per-ut]
  option_labels: [One for all UTs, One for each UT]
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  hide: ${ 'part' if antennas == 1 else 'none' }
- id: downlink
  label: Downlink
  dtype: raw
  default: 'False'
  hide: part
- id: uts
  label: UTs
  dtype: raw
  default: '[ut_1 if "ut_1" in vars() else zakotfs_ut_0]'

value: ${ zakotfs.Plan(sample_rate=sample_rate, frame_period=frame_period, beacon=beacon or None, antennas=antennas, sync=sync, downlink=downlink, uts=uts) }

templates:
  imports: from gnuradio import zakotfs
  var_make: |-
    self.${id} = ${id} = zakotfs.Plan(sample_rate=${sample_rate}, frame_period=${frame_period}, beacon=(${beacon}) or None, antennas=${antennas}, sync=${sync}, downlink=(${downlink}), uts=(${uts}))

documentation: |-
  Builds a plan from a list of Zak-OTFS UT variables, or of dictionaries with a plan file's
  keys. It refuses allocations that overlap without being shared, a band outside the sample
  rate, and a guard that leaves no data.

  With a clock for each UT, every UT sends a preamble in place of the beacon.

  A two-way network needs a downlink: True, or a dictionary of a UT's keys for it.

file_format: 1
