# One robot of the fleet.
string name

# "idle", "driving", "acting", "charging", "planning", "blocked" or "silent".
string state
string reason  # why, for people
string task  # the id of the task that it works on, or empty

# Levels from 0 to 1, or NaN where there is no reading or no forecast.
float64 battery
float64 battery_forecast  # at the end of its plan
