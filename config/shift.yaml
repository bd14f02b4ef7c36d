# yaml-language-server: $schema=mission.schema.json
#
# A shift in a small warehouse. The mission has no tree of its own: orders arrive as tasks on ~/execute_task, such as
#
#   sequence:
#     - {reach: rack_a, stop: true}
#     - {retry: {do: pick, goal: {item: bolts}}, times: 3}
#     - {reach: bench_1, stop: true, hold: 2s}
#
# The four robots share one charger. Their batteries are tiny, so that a few minutes show it.
version: 2
time_step: 0.5
accept_tasks: true
map: {file: maps/site.yaml, keepout: [maps/site_keepout.yaml]}
limits: {accel: 0.6, speed: 0.8, norm: l2, turn: 1.5}
robots:
  r1: {position: [3.0, 2.5], heading: 0deg, radius: 0.25, drive: differential, battery: 30%}
  r2: {position: [6.0, 2.5], heading: 0deg, radius: 0.25, drive: differential, battery: 50%}
  r3: {position: [19.0, 1.5], heading: 90deg, radius: 0.25, drive: differential, battery: 90%}
  r4: {position: [19.0, 14.0], heading: 180deg, radius: 0.25, drive: differential, battery: 70%}
regions:
  rack_a: {x: [5.0, 5.6], y: [11.6, 12.0]}
  rack_b: {x: [11.4, 12.0], y: [5.6, 6.0]}
  rack_c: {x: [11.4, 12.0], y: [9.5, 9.9]}
  rack_d: {x: [5.0, 5.6], y: [6.5, 6.9]}
  bench_1: {x: [21.9, 22.3], y: [2.7, 3.3]}
  bench_2: {x: [21.9, 22.3], y: [6.1, 6.7]}
  bench_3: {x: [21.9, 22.3], y: [9.5, 10.1]}
  charger: {x: [2.8, 3.2], y: [0.5, 0.9]}
energy: {per_metre: 0.2%, per_second: 0.005%, reserve: 15%}
chargers: {charger: {per_second: 2%}}
actions:
  pick: {type: tbt_planner/action/Pick, takes: 3s, timeout: 20s}
