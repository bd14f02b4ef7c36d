"""Least-effort trajectories that provably satisfy a Temporal Behavior Tree."""

from pkgutil import extend_path

__path__ = extend_path(__path__, __name__)  # the generated messages are installed apart from a checkout
