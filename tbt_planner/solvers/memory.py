"""How much memory a solve may take, and the refusal of a problem that would need more."""

import math
import os
import resource
from contextlib import suppress
from pathlib import Path

from tbt_planner.errors import InputError

BYTES_PER_NODE = 400
"""What a node of the graph comes to take in the search."""

_TRIFLE = 100e6
"""Below this many bytes, the system is not asked."""

_SHARE = 0.8


class TooLargeError(InputError):
    """A problem was refused for its size."""


def require(size: float, steps: int, most: float = math.inf, *, power: int = 1) -> None:
    """Raise TooLargeError unless ``size`` bytes are free and are at most ``most``.

    The size grows as this ``power`` of the ``steps``, which tells how many would fit.
    """
    if size > min(_TRIFLE, most) and size > (allowed := min(usable_bytes(), most)):
        raise TooLargeError(
            f"the search would need about {size / 1e6:,.0f} MB for this problem, and may take "
            f"{allowed / 1e6:,.0f} MB; {what_fits(steps, allowed / size, power)}"
        )


def what_fits(steps: int, share: float, power: int = 1) -> str:
    """Return the advice for a problem of which only this ``share`` fits."""
    fitting = int(0.9 * steps * share ** (1 / power))
    fewer = "use fewer robots, obstacles or goals"
    return f"about {fitting:,} steps would fit, so make them longer, or {fewer}" if fitting > 1 else fewer


def usable_bytes() -> float:
    """Return most of what is free, by the machine's memory, its container's and ``ulimit -v``."""
    page = os.sysconf("SC_PAGE_SIZE")
    found: list[float] = [page * os.sysconf("SC_PHYS_PAGES")]
    with suppress(OSError, ValueError):
        found.append(1024 * _entry("/proc/meminfo", "MemAvailable:"))
    for folder in _control_groups():
        with suppress(OSError, ValueError):  # with no limit, the file says "max"
            used = _entry(folder / "memory.stat", "anon")
            found.append(int((folder / "memory.max").read_text()) - used)
    if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        with suppress(OSError, ValueError):
            # Much is reserved and never touched, and that counts here.
            found.append((limit - 1024 * _entry("/proc/self/status", "VmSize:")) / 2)
    return _SHARE * max(min(found), 0.0)


def _control_groups() -> list[Path]:
    """Return this process's control group and those above it."""
    try:
        own = Path(Path("/proc/self/cgroup").read_text().rpartition("::/")[2].strip())
    except OSError:
        return []
    return [Path("/sys/fs/cgroup", group) for group in (own, *own.parents)]


def _entry(path: str | Path, name: str) -> int:
    words = Path(path).read_text().split()
    return int(words[words.index(name) + 1])
