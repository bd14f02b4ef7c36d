# A task that the running mission has accepted, or has just rejected.
string id
string tree  # the goal's text; empty if it was rejected

# Before the end: "queued" or "executing".
# At the end: "succeeded", "failed", "uncertified", "cancelled" or "rejected".
string state
string reason  # why, for people
string[] robots  # empty while it is queued; the robot that the planner chose comes first
int32 start -1  # the mission's step that was its step 0, or -1 if this run of the mission has none
int32 end -1  # the mission's step at which it ended

# So that a recorded run can be judged again with the same result.
int32 step -1  # its own last step. Its steps do not count while the planner is down.
int32[] given_up  # the nodes of its tree that were given up just before that step
