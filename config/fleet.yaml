# yaml-language-server: $schema=mission.schema.json
#
# The paper's second study: three robots pass a corridor that takes one at a time, and then trade places.
# The goals and the corridor leave room for the tracking margin of a live run.
version: 2
time_step: 0.5
steps: 24
limits: {accel: 1.0}
robots:
  r1: {position: [0, 0]}
  r2: {position: [1.5, 0]}
  r3: {position: [3, 0]}
regions:
  A: {x: [-0.25, 0.25], y: [1.85, 2.35]}
  B: {x: [1.25, 1.75], y: [1.85, 2.35]}
  C: {x: [2.75, 3.25], y: [1.85, 2.35]}
  O1: {x: [-10, 1.25], y: [0.5, 1.5]}
  O2: {x: [1.75, 13], y: [0.5, 1.5]}
avoid: [O1, O2]
separation: {distance: 0.6, norm: l1}
tree:
  sequence:
    - {reach: {r1: C, r2: A, r3: B}, name: Pass the corridor}
    - {reach: {r1: B, r2: C, r3: A}, name: Trade places}
