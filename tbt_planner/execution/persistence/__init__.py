"""What a restarted planner needs to take its mission up again."""
