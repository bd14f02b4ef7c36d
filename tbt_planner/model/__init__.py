"""Linear systems, the robots' world, the problem to solve and its plan."""
