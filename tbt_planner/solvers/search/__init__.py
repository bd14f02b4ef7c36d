"""The default solver: an exact branch and bound on the formula's AND/OR graph. Begin at ``driver.py``."""
