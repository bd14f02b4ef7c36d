# Every key of the format, and every kind of node that a mission file can hold.
version: 1
x-goal: &goal {y: [-0.5, 0.5], margin: 0.05}
time_step: 500ms
steps: 22s
limits: {accel: 1.0, speed: 2}
workspace: {polygon: [[-4, -2], [4, -2], [4, 5], [-4, 5]]}
robots:
  r1: {position: [0, 0], velocity: [0.1, 0], battery: 90%, limits: {accel: 2}}
  r2: {position: [0, 2]}
regions:
  A: {<<: *goal, x: [1.5, 2.5]}
  B: {<<: *goal, x: [-2.5, -1.5]}
  C: {x: [-1.5, -0.5], y: [1.5, 2.5]}
  D: {x: [0.5, 1.5], y: [1.5, 2.5]}
  Tür: {polygon: [[1, 3.5], [3, 3.5], [3, 4.5], [2, 4], [1, 4.5]], margin: 0.1}
avoid: [Tür]
separation: {distance: 0.5, norm: linf}
safety: continuous
end_at_rest: true
signals:
  door_open: true
  load: {initial: 0.5, topic: /scale}
tree:
  name: All
  sequence:
    - {reach: {r1: A, r2: C}, hold: 1s, name: Spread out}
    - selector:
        - {battery_at_least: 95%, margin: 1%, robot: r1}
        - {formula: "eventually[0,8] inside(D) and load <= 1", robot: r2}
      choose: first
    - {parallel: [{wait: 2}, {wait_for: door_open}, {constant: running}], success: 2}
    - {timeout: {reach: B, robot: any, within: 9}, after: 5s}
    - {repeat: {wait: 1}, times: 2}
    - {guard: {one_shot: {wait: 2}}, while: battery >= 30%, robot: r1}
    - memory: false
      sequence:
        - {formula: "door_open implies r1.y <= 3"}
        - {formula: "(not inside(Tür, r2)) until[0,4] always[0,1] r1.x - r2.x <= 9 margin 0.1"}
    - force_success: {force_failure: {inverter: {formula: door_open}}}
