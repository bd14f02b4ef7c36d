# The ROS wheels have no tf2_msgs, and DDS matches a topic by its type's name. So setup.py generates the one
# message that we read under that name. It does so for the wheels only: any other ROS 2 has the real package.
cmake_minimum_required(VERSION 3.20)
project(tf2_msgs)

foreach(package ament_cmake rosidl_default_generators geometry_msgs)
  find_package(${package} REQUIRED)
endforeach()
include(../missing_includes.cmake)
drop_missing_includes(builtin_interfaces geometry_msgs std_msgs)

rosidl_generate_interfaces(${PROJECT_NAME} msg/TFMessage.msg DEPENDENCIES geometry_msgs)
ament_package()
