"""Starting and cancelling the jobs of waits: ROS actions and users' behaviours."""
