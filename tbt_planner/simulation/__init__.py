"""Simulated robots, and a whole live run in one process."""
