# The progress of a mission.
std_msgs/Header header

int8 status  # of the root, as in NodeStatus
NodeStatus[] nodes  # depth first

# What the planner is doing. The robots follow a plan while it is "executing", and brake otherwise.
# Before the end: "idle", "waiting", "planning", "executing" or "no_plan".
# At the end: "succeeded", "failed", "uncertified" or "cancelled".
string state
string reason  # why, for people
bool explaining  # whether a fuller reason for "no_plan" is on its way
uint32 plans  # how many plans the planner has taken up

# Step k is at start_time + k * time_step.
int32 step -1  # the last step that was judged, or -1 before the first
int32 horizon  # the step at which the mission is to end, or -1 if it has none
float64 time_step
builtin_interfaces/Time start_time

# What was judged at that step, so that a recorded run can be judged again with the same result.
string[] signal_names
float64[] signal_values  # NaN for no reading
int32[] given_up  # the nodes that were proved unable to succeed since the step before
bool finished  # whether the guards have ended
