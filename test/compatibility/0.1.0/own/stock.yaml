version: 1
time_step: 0.5
steps: 30
limits: {accel: 1.0}
robots:
  rover: {position: [0, 0], battery: 90%}
regions:
  A: {x: [1, 2], y: [-0.5, 0.5]}
  B: {x: [-0.5, 0.5], y: [1, 2]}
safety: sampled
end_at_rest: false
signals: {door_open: true, load: 0.5}
tree: {python: "stock_tree.py:create_tree"}
