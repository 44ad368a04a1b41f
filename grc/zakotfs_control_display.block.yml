id: zakotfs_control_display
label: QT GUI UT Errors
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
- id: reports
  domain: message
  optional: false

templates:
  imports: from gnuradio import zakotfs
  make: |-
    zakotfs.control_display(${plan})
    self._${id}_win = self.${id}.widget()
    ${gui_hint() % ('self._%s_win' % id)}

documentation: |-
  Plots each UT's timing, carrier and level errors, and names its state. Connect the 'reports'
  port of an Uplink Monitor to it.

file_format: 1
