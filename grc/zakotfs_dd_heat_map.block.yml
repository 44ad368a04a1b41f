id: zakotfs_dd_heat_map
label: QT GUI Delay-Doppler Map
category: '[Zak-OTFS]/Instruments'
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
- id: floor_db
  label: Floor (dB)
  dtype: real
  default: '-25'
  hide: part
- id: ceiling_db
  label: Ceiling (dB)
  dtype: real
  default: '25'
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- label: grid
  domain: stream
  dtype: complex

asserts:
- ${ zakotfs.companion.check_ut(plan, ut) }

templates:
  imports: from gnuradio import zakotfs
  make: |-
    zakotfs.dd_heat_map(${plan}, ${ut}, ${floor_db}, ${ceiling_db})
    self._${id}_win = self.${id}.widget()
    ${gui_hint() % ('self._%s_win' % id)}

documentation: |-
  A heat map of a UT's grids, in dB. After a Matched Filter it shows the channel's response
  to the pilot, between the rows of data.

file_format: 1
