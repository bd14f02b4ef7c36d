# colcon runs this build directly, and pip through setup.py.
cmake_minimum_required(VERSION 3.20)
project(tbt_planner)

set(message_dependencies action_msgs builtin_interfaces geometry_msgs std_msgs)
foreach(package ament_cmake ament_cmake_python rosidl_default_generators ${message_dependencies})
  find_package(${package} REQUIRED)
endforeach()

include(cmake/missing_includes.cmake)
drop_missing_includes(${message_dependencies} service_msgs unique_identifier_msgs)

file(GLOB interfaces CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}" msg/*.msg action/*.action)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES ${message_dependencies})

# The messages already make a Python package of this name, so ours is laid over it.
ament_get_python_install_dir(python_folder)
install(DIRECTORY ${PROJECT_NAME} DESTINATION "${python_folder}" PATTERN __pycache__ EXCLUDE)
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)

# Installs the executable `name` in `folder` of the prefix. It calls main() of the Python module MODULE.
function(install_executable folder name MODULE)
  file(RELATIVE_PATH TO_PREFIX "/prefix/${folder}" /prefix)
  configure_file(cmake/executable.in executables/${name} @ONLY)
  install(PROGRAMS "${PROJECT_BINARY_DIR}/executables/${name}" DESTINATION ${folder})
endfunction()

install_executable(bin tbt-planner ${PROJECT_NAME}.cli)
foreach(node orders planner rviz simulator tracker)
  install_executable(lib/${PROJECT_NAME} ${node} ${PROJECT_NAME}.ros.${node})
endforeach()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
