id: zakotfs_link_display
label: QT GUI Link Table
category: '[Zak-OTFS]/Instruments'
flags: [python]

parameters:
- id: plan
  label: Plan
  dtype: raw
  default: plan if 'plan' in vars() else zakotfs_plan_0
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- id: report
  domain: message
  optional: false

templates:
  imports: from gnuradio import zakotfs
  make: |-
    zakotfs.link_display(${plan})
    self._${id}_win = self.${id}.widget()
    ${gui_hint() % ('self._%s_win' % id)}

documentation: |-
  A table of each UT's BER and NMSE. Connect the 'report' port of every Link Probe to it.

file_format: 1
