# One node of the tree. A status is a truth value of Kleene's logic: False, Unknown or True.
int8 FAILURE=-1
int8 RUNNING=0
int8 SUCCESS=1

int32 id
int32 parent  # -1 for the root
string name
string kind

# What has happened since the node started. SUCCESS and FAILURE are final for that run of the node.
# A node that has not started is RUNNING and not active. Start and end are steps, or -1 for none.
int8 status
bool active
int32 start -1
int32 end -1

# The same, as the plan expects it.
int8 planned_status
int32 planned_start -1
int32 planned_end -1
