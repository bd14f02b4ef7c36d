# The type of /tf and /tf_static. Its package, name and field must stay those of ROS 2.
geometry_msgs/TransformStamped[] transforms
