"""Lower bounds beyond that of a branch's QP."""
