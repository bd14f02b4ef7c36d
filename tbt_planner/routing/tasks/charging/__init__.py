"""Stops at chargers: where they go in a schedule, and how long they last."""
