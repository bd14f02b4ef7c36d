# What each robot and each task is doing.
std_msgs/Header header
int32 step -1  # as in TreeStatus

RobotStatus[] robots
TaskStatus[] tasks  # those that are open, and those that have just ended
ActionOutcome[] outcomes  # those that counted at this step
