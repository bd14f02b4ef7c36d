# yaml-language-server: $schema=mission.schema.json
#
# Four two-wheeled robots in a small warehouse. Two bring goods from the racks to the benches, and two bring returns
# back and go to charge. The short way between the store and the packing room is a passage for one robot at a time.
version: 2
time_step: 0.5
objective: time
map: {file: maps/site.yaml, keepout: [maps/site_keepout.yaml]}
limits: {accel: 0.6, speed: 0.8, norm: l2, turn: 1.5}
robots:
  r1: {position: [1.7, 0.7], heading: 90deg, radius: 0.25, drive: differential}
  r2: {position: [3.0, 0.7], heading: 90deg, radius: 0.25, drive: differential}
  r3: {position: [19.0, 1.5], heading: 90deg, radius: 0.25, drive: differential}
  r4: {position: [19.0, 14.0], heading: -90deg, radius: 0.25, drive: differential}
regions:
  rack_a: {x: [5.0, 5.6], y: [11.6, 12.0]}
  rack_b: {x: [11.4, 12.0], y: [5.6, 6.0]}
  rack_c: {x: [11.4, 12.0], y: [9.5, 9.9]}
  rack_d: {x: [5.0, 5.6], y: [6.5, 6.9]}
  bench_1: {x: [21.9, 22.3], y: [2.7, 3.3]}
  bench_2: {x: [21.9, 22.3], y: [6.1, 6.7]}
  bench_3: {x: [21.9, 22.3], y: [9.5, 10.1]}
  charger_1: {x: [1.55, 1.85], y: [0.5, 0.8]}
  charger_2: {x: [2.85, 3.15], y: [0.5, 0.8]}
tree:
  name: Shift
  parallel:
    - name: Order 1
      sequence:
        - {reach: rack_a, robot: r1, stop: true, hold: 3s}
        - {reach: bench_3, robot: r1, stop: true, facing: 0deg, hold: 3s}
    - name: Order 2
      sequence:
        - {reach: rack_b, robot: r2, stop: true, hold: 3s}
        - {reach: bench_1, robot: r2, stop: true, facing: 0deg, hold: 3s}
    - name: Return 1
      sequence:
        - {reach: bench_2, robot: r3, stop: true, facing: 0deg, hold: 3s}
        - {reach: rack_d, robot: r3, stop: true, hold: 3s}
        - {reach: charger_1, robot: r3, stop: true, facing: 90deg}
    - name: Return 2
      sequence:
        - {reach: bench_3, robot: r4, stop: true, facing: 0deg, hold: 3s}
        - {reach: rack_c, robot: r4, stop: true, hold: 3s}
        - {reach: charger_2, robot: r4, stop: true, facing: 90deg}
