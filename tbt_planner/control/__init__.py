"""From a trajectory and odometry to velocity commands, with no ROS."""
