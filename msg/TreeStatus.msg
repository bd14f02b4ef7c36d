# The progress of a mission.
std_msgs/Header header

int8 status  # of the root, as in NodeStatus
NodeStatus[] nodes  # depth first

string state  # what the planner is doing
string reason  # why, for people
