"""Jobs for a worker's process, which imports this file."""

import logging
import os
import time
import weakref

from tbt_planner.errors import InputError

_SEEN = weakref.WeakValueDictionary()


def pid(stop):
    return os.getpid()


def echo(item, stop):
    return item


def until_stopped(stop):
    return stop.wait(120)


def hang(stop):
    time.sleep(120)


def exit_with(status, stop):
    os._exit(status)


def take_all_memory(stop):
    return bytes(2**60)


def refuse(stop):
    raise InputError("it is wrong", "line 3")


def warn(stop):
    logging.getLogger("tbt_planner.mission").warning("mind this")


def seen_before(name, item, stop):
    """Whether this very object came under that name last time, and the names whose objects still live."""
    same, _SEEN[name] = _SEEN.get(name) is item, item
    return same, set(_SEEN)


def derive(world, value, stop):
    return world.derived("test", lambda: value)


def leaf_is_the_worlds(world, node, region, stop):
    return any(part is world.inside(region) for part in node.leaf.walk())


class Unloadable:
    def __reduce__(self):
        return int, ("no number",)
