"""A world and a formula in, trajectories out: tasks, routes, smoothing and improvement.

Nothing here is trusted. ``planning`` checks each result with the evaluator and the world's own geometry.
"""
