"""Simulated robots, with no ROS."""
