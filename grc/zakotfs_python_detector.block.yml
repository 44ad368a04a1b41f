id: zakotfs_python_detector
label: Python Detector
category: '[Zak-OTFS]/Receiver'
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
- id: function
  label: Function
  dtype: raw
  default: '''module:function'''

inputs:
- label: grids
  domain: stream
  dtype: complex
  multiplicity: ${ plan.antennas if plan else 1 }

outputs:
- label: out
  domain: stream
  dtype: complex
- label: soft
  domain: stream
  dtype: float
- id: metrics
  domain: message
  optional: true

asserts:
- ${ zakotfs.companion.check_ut(plan, ut) }

templates:
  imports: from gnuradio import zakotfs
  make: |-
    zakotfs.detector(${plan}, ${ut}, ${function}, soft_bits=True)

documentation: |-
  Your own detector, after a Matched Filter: grids to symbols and soft bits. Function is a function
  of a zakotfs.Frame, as zakotfs.simulate takes it: one from a Python Module block, or the text
  'module:function'.

file_format: 1
