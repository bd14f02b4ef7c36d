"""Where a robot fits, and how far it is from there to a goal."""
