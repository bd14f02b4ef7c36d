# Parameters to start from, for robots that run Nav2's localisation and costmap in the namespace of their name.
# docs/real-robot.md explains them. No real robot has run with these values.
#
#   ros2 launch tbt_planner planner.launch.py mission:=my.yaml params_file:=nav2_robot.yaml

/**/tbt_planner:
  ros__parameters:
    frame_id: map
    transform_timeout: 2.0                  # AMCL sends map -> odom with each scan
    obstacle_topic: local_costmap/costmap   # for the robot r1, that is r1/local_costmap/costmap
    obstacle_tolerance: 0.15                # more than the usual error of the localisation
    obstacle_delay: 1.0                     # more than a scan's age plus the costmap's update period
    tracking_margin: 0.1                    # more than the worst tracking error
    replan_distance: 0.2                    # more than the usual one, and than AMCL's usual jump
    silent_robot: stop_all

/**/tracker:
  ros__parameters:
    frame_id: map
    transform_timeout: 2.0
    stamped: false                          # as Nav2's enable_stamped_cmd_vel
    lookahead: 0.1                          # how long the base takes to follow a command
    # The drive, the limits and the turning rate are each robot's in the mission file.
