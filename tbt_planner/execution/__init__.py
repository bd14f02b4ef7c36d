"""Running a mission on robots, with no ROS and with the clock passed in."""
