# A task that the running mission has accepted.
string id
string tree  # the goal's text

# Before the end: "queued" or "executing". At the end: "succeeded", "failed", "uncertified" or "cancelled".
string state
string reason  # why, for people
string[] robots  # empty while it is queued
int32 start -1  # the mission's step at which it started
int32 end -1
