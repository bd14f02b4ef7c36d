"""One branch and bound: its state, its compiled loop and its branching rules. Begin at ``tree.py``."""
