id: zakotfs_plan
label: Zak-OTFS Plan
category: '[Zak-OTFS]/Plan'
flags: [show_id, python]

parameters:
- id: file
  label: File
  dtype: file_open
  default: four_ut_rrc
- id: beacon
  label: Add beacon
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: none
- id: changes
  label: Changes
  dtype: raw
  default: '{}'
  hide: ${ 'none' if changes else 'part' }

value: ${ zakotfs.Plan.load(zakotfs.companion.locate(file, zakotfs.companion.flowgraph_file())).replace(**(dict(changes, beacon=True) if beacon else changes)) }

templates:
  imports: from gnuradio import zakotfs
  var_make: |-
    <% from gnuradio.zakotfs.flowgraph.companion import flowgraph_file %>\
    self.${id} = ${id} = zakotfs.Plan.load(zakotfs.companion.locate(${file}, globals().get('__file__', ''), ${repr(flowgraph_file())})).replace(**(dict(${changes}, beacon=True) if (${beacon}) else (${changes})))

documentation: |-
  Loads the plan that the other blocks name. File is a YAML or JSON file, or a built-in
  plan: four_ut_sinc, four_ut_rrc, four_ut_coded, four_ut_radios, four_ut_net,
  three_ut_apart,
  sixteen_ut_shared or mixed_mobility. A relative path starts at the flowgraph.

  Add beacon: needed at both ends when the base station has a Beacon Synchronizer.

  Changes: plan keys to change for every UT, such as {'max_doppler': 6000}.

  Blocks read the plan once, when the flowgraph starts, so a slider cannot change it.

file_format: 1
