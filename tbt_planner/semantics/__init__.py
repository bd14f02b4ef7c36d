"""What each kind of tree node means, and the monitor that follows a run of a tree."""
