"""A small mission that tests change one piece at a time."""

CLEAN = """\
version: 1
time_step: 0.5
steps: 16
limits: {accel: 1.0}
robots:
  rover: {position: [0, 0], battery: 0.8}
regions:
  A: {x: [2, 3], y: [0, 1], margin: 0.001}
  B: {x: [2, 3], y: [2, 3], margin: 0.001}
  O1: {polygon: [[1, -1], [1.5, -1], [1.5, 1], [1, 1]]}
avoid: [O1]
safety: sampled
end_at_rest: false
tree:
  sequence:
    - reach: A
    - battery_at_least: 0.8
    - {reach: B, within: 10}
"""

EVERY_KEY = """\
version: 1
x-goal: &goal {y: [0, 1], margin: 0.1}
time_step: 500ms
steps: 20s
limits: {accel: 1.0, speed: 2}
workspace: {x: [-5, 5], y: [-5, 5]}
robots:
  r1: {position: [0, 0], velocity: [0.1, 0], battery: 90%, limits: {accel: 2}}
  r2: {position: [0, 2]}
regions:
  A: {<<: *goal, x: [2, 3]}
  B: {<<: *goal, x: [-3, -2]}
  O1: {polygon: [[1, 3], [3, 3], [3, 4], [2, 3.5], [1, 4]], margin: 0.1}
avoid: [O1]
separation: {distance: 0.5, norm: linf}
safety: continuous
end_at_rest: true
signals:
  door_open: true
  load: {initial: 0.5, topic: /scale}
tree:
  name: All
  memory: false
  sequence:
    - {reach: {r1: A, r2: B}, hold: 1s}
    - selector:
        - {battery_at_least: 80%, margin: 1%, robot: r1}
        - {formula: "eventually[0,4] inside(A) and load <= 1", robot: r2}
      choose: first
    - {parallel: [{wait: 2}, {wait_for: door_open}, {constant: running}], success: 2}
    - {timeout: {reach: B, robot: any, within: 9}, after: 5s}
    - {repeat: {wait: 1}, times: 2}
    - {guard: {one_shot: {wait: 1}}, while: battery >= 30%, robot: r1}
    - force_success: {force_failure: {inverter: {formula: door_open}}}
"""


def changed(old, new, text=CLEAN):
    assert old in text
    return text.replace(old, new)


def with_tree(tree, text=CLEAN):
    return f"{text[: text.index('tree:')]}tree: {tree}\n"
