"""A Lagrangian bound for goals that come in a fixed order. Begin at ``finding.py``."""
