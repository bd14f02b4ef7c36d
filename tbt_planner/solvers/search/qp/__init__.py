"""The QP of a branch: its least-distance form, its rows, and a dual active-set method."""
