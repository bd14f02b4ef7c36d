"""Live runs on a site: each robot is planned again, or brakes, while the others drive on."""
