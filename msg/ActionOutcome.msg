# How an action or a user's behaviour has ended.
string task  # empty for the mission's own tree
int32 node  # its id in that tree
string robot
int32 step  # the mission's step at which the outcome counted
int8 status  # as in NodeStatus
string reason  # why, for people
bool in_doubt  # it failed only in that nobody knows how it ended, so no retry follows
