"""Gurobi's environments. A start takes a licence token or a server's job, so one is kept for reuse."""

import atexit
import os
import threading
from collections.abc import Callable
from typing import TypeVar

import gurobipy as gp

Result = TypeVar("Result")

_lock = threading.Lock()
_idle: dict[int, tuple[object, gp.Env]] = {}
"""By process, since a forked child must leave its parent's alone: an environment, after its key."""


def with_environment(
    key: object, configure: Callable[[gp.Env], None], use: Callable[[gp.Env], Result], lost: tuple[int, ...]
) -> Result:
    """Call ``use`` with an environment that no other thread has.

    The idle one serves if it was started for an equal ``key``. Otherwise it is closed, and a new one is
    configured and started. That also happens if the idle one fails with an error whose number is in ``lost``:
    a server may end a job that has waited for long.
    """
    with _lock:
        idle = _idle.pop(os.getpid(), None)
    if idle is not None and idle[0] == key:
        try:
            return _use_and_keep(key, idle[1], use, lost)
        except gp.GurobiError as error:
            if error.errno not in lost:
                raise
    elif idle is not None:
        idle[1].dispose()
    env = gp.Env(empty=True)
    try:
        configure(env)
        env.start()
    except BaseException:
        env.dispose()
        raise
    return _use_and_keep(key, env, use, lost)


def _use_and_keep(key: object, env: gp.Env, use: Callable[[gp.Env], Result], lost: tuple[int, ...]) -> Result:
    is_sound = True
    try:
        return use(env)
    except gp.GurobiError as error:
        is_sound = error.errno not in lost
        raise
    finally:
        with _lock:
            is_kept = is_sound and _idle.setdefault(os.getpid(), (key, env))[1] is env
        if not is_kept:
            env.dispose()


@atexit.register
def release() -> None:
    """Close the idle environment, which gives its token or its job back."""
    with _lock:
        idle = _idle.pop(os.getpid(), None)
    if idle is not None:
        idle[1].dispose()
