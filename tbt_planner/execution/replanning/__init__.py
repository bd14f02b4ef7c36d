"""When to plan again, what to ask of the planner, and where that runs."""
