"""Pickling for the worker's process, in which the large frozen objects stay from one job to the next.

A tree, a map or a world is sent once, under a token. Later jobs send the token alone, and get the very same
object with all that the worker has cached on it. The worker forgets an object once the sender has.
"""

import io
import itertools
import pickle
import weakref
from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

from py_trees.behaviour import Behaviour

from tbt_planner.execution.trajectory import Trajectory
from tbt_planner.logic import formula as f
from tbt_planner.mission.mission import Mission
from tbt_planner.model.clearance import Clearance
from tbt_planner.model.grid import Grid, SiteMap
from tbt_planner.model.region import Region
from tbt_planner.model.world import World
from tbt_planner.semantics.node import Node
from tbt_planner.semantics.run import Slot

_FROZEN = (f.Formula, Node, Slot, Mission, World, Region, Clearance, Grid, SiteMap, Trajectory)
_CONSTANTS = {id(getattr(f, name)): name for name in ("TRUE", "UNKNOWN", "FALSE")}
"""Code tells these formulas by their identity."""

_RESIDENTS: dict[int, Any] = {}
"""In the worker, what it has been sent, by token."""


def dumps(item: object) -> bytes:
    """Pickle by value, with no caches. A user's own behaviours stay behind, and arrive as None."""
    return _pickled(item, None)


class Sender:
    """Pickles the jobs for one worker, which must ``receive`` each of them in order.

    Attributes:
        sent: what the worker has, by the object's ``id``.
    """

    def __init__(self) -> None:
        self._counter = itertools.count()
        self.sent: dict[int, _Sent] = {}
        self._dead: deque[int] = deque()
        self._anew = True

    def dumps(self, item: object) -> bytes:
        """Pickle as the function ``dumps`` does, but each frozen object only the first time."""
        try:
            body = _pickled(item, self)
        except BaseException:
            self.start_anew()
            raise
        dead = [self._dead.popleft() for _ in range(len(self._dead))]
        anew, self._anew = self._anew, False
        return pickle.dumps((anew, dead, body))

    def start_anew(self) -> None:
        """Take it that the worker has nothing, as a job did not arrive whole."""
        self.sent.clear()
        self._anew = True

    def note(self, item: object) -> "_Sent":
        """Give the item a token, for as long as it lives."""
        key, token = id(item), next(self._counter)

        def forget(_: object) -> None:
            self.sent.pop(key, None)
            self._dead.append(token)

        sent = self.sent[key] = _Sent(token, weakref.ref(item, forget))
        return sent


def receive(data: bytes) -> Any:
    """Return what a ``Sender`` has pickled."""
    anew, dead, body = pickle.loads(data)
    if anew:
        _RESIDENTS.clear()
    item = pickle.loads(body)
    for token in dead:
        _RESIDENTS.pop(token, None)
    return item


@dataclass(slots=True)
class _Sent:
    token: int
    watch: weakref.ref[Any]
    entries: int = 0


class _Mark:
    """Lies among what a world has derived, and so lives as long as any world that shares that."""


@dataclass(frozen=True)
class _Derived:
    """What a world has derived. Only the formulas are sent, as the tree's leaves are those same objects."""

    mark: _Mark
    entries: dict[Hashable, Any]


class _Pickler(pickle.Pickler):
    """Pickles one item: by token if it has a sender, and else by value."""

    def __init__(self, file: io.BytesIO, sender: Sender | None) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._sender = sender
        self._sent = sender.sent if sender else {}
        self._listed: set[int] = set()

    def reducer_override(self, item: Any) -> Any:
        if (sent := self._sent.get(id(item))) is not None:
            return _resident, (sent.token,)
        if id(item) in _CONSTANTS:
            return _constant, (_CONSTANTS[id(item)],)
        if isinstance(item, _FROZEN):
            token = self._sender.note(item).token if self._sender else None
            parts = self._parts(item) if isinstance(item, f.Formula) else ()
            return _new, (type(item), token, parts), _state(item)
        if not isinstance(item, _Derived):
            return (_nothing, ()) if isinstance(item, Behaviour) else NotImplemented
        if self._sender is None:
            return dict, (_formulas(item.entries),)
        sent = self._sent.get(id(item.mark)) or self._sender.note(item.mark)
        first, sent.entries = sent.entries, len(item.entries)
        return _resident_derived, (sent.token, _formulas(item.entries, first))

    def _parts(self, formula: f.Formula) -> list[f.Formula]:
        """Return the new formulas below this one, the lowest first. Pickled so, none needs deep recursion."""
        parts, stack = [], [(part, False) for part in formula.operands]
        while stack:
            part, complete = stack.pop()
            if complete:
                parts.append(part)
            elif id(part) not in self._listed and id(part) not in self._sent:
                self._listed.add(id(part))
                stack += [(part, True), *((operand, False) for operand in part.operands)]
        return parts


def _pickled(item: object, sender: Sender | None) -> bytes:
    file = io.BytesIO()
    _Pickler(file, sender).dump(item)
    return file.getvalue()


def _state(item: object) -> dict[str, Any]:
    # The copy is made in one step, as another thread may be filling a cache.
    kind: type = type(item)
    state = {key: value for key, value in vars(item).copy().items() if key not in _caches(kind)}
    if isinstance(item, World):
        state["_derived"] = _Derived(item.derived("mark", _Mark), vars(item)["_derived"])
    return state


@cache
def _caches(kind: type) -> frozenset[str]:
    """Return the attributes that can be worked out again. A mission's are dear, and small to send."""
    cached = (name for name in dir(kind) if isinstance(getattr(kind, name, None), cached_property))
    return frozenset(("_below", *cached)) - {"root", "identity"}


def _formulas(entries: dict[Hashable, Any], first: int = 0) -> dict[Hashable, f.Formula]:
    return {key: value for key, value in list(entries.copy().items())[first:] if isinstance(value, f.Formula)}


def _new(kind: type, token: int | None, _parts: object) -> object:
    item: object = object.__new__(kind)
    return item if token is None else _RESIDENTS.setdefault(token, item)


def _resident(token: int) -> object:
    return _RESIDENTS[token]


def _resident_derived(token: int, formulas: dict[Hashable, f.Formula]) -> object:
    _RESIDENTS.setdefault(token, {}).update(formulas)
    return _RESIDENTS[token]


def _constant(name: str) -> object:
    return getattr(f, name)


def _nothing() -> None:
    return None
