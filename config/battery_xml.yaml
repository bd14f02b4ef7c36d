# yaml-language-server: $schema=mission.schema.json
#
# The mission of battery.yaml, with its tree in XML.
version: 2
time_step: 0.5
steps: 25
limits: {accel: 1.0}
robots:
  rover: {position: [0, 0], battery: 85%}
regions:
  A: {x: [-1, 0], y: [2, 3], margin: 0.25}
  B: {x: [2, 3], y: [1, 2], margin: 0.25}
  C: {x: [-0.5, 0.5], y: [-0.5, 0.5], margin: 0.25}
  O1: {x: [-0.7, 0.1], y: [1.0, 1.3], margin: 0.25}
  O2: {polygon: [[0.9, 1.5], [1.5, 1.7], [1.3, 2.6], [0.8, 2.4]], margin: 0.25}
avoid: [O1, O2]
tree: {xml: battery_tree.xml}
