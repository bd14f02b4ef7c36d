"""From a formula to visits and rules, and from those to a schedule for each robot."""
