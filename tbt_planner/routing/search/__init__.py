"""One robot's route in space and time, around the routes of the others."""
