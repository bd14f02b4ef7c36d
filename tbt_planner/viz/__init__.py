"""Pictures, and the tree in the terminal."""
