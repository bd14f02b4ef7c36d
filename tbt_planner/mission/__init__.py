"""The mission file, and the problem that it states."""
