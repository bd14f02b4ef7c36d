"""Cached machine code is used again exactly as long as all that it was made from stays the same."""

import os
import subprocess
import sys

import pytest

FILES = {
    "top/loop.py": """
from far import limits
from far.kernels import scaled
from tbt_planner.solvers.compiled import entry

@entry
def total(pair):
    return scaled(pair.first) + limits.OFFSET + later()

from far.kernels import later
""",
    "far/kernels.py": """
from far.limits import FACTOR, TABLE
from tbt_planner.solvers.compiled import inlined, kernel

@inlined
def inner(x):
    return x + 1

@kernel
def scaled(x):
    return FACTOR * inner(x)

@kernel
def later():
    return TABLE[1]

@kernel
def never_called():
    return 7
""",
    "far/limits.py": "import numpy\nFACTOR = 10\nOFFSET = 100\nUNREAD = 5\nTABLE = numpy.array([0, 1000])\n",
    "far/pairs.py": "from collections import namedtuple\nPair = namedtuple('Pair', 'first second')\n",
}

PROGRAM = """
from far.pairs import Pair
from top.loop import total
print(total(Pair(1, 2)), total.stats.cache_hits.total())
"""


@pytest.fixture
def run(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def run():
        command = [sys.executable, "-B", "-c", PROGRAM]
        return tuple(map(int, subprocess.check_output(command, cwd=tmp_path, env=environment).split()))

    return run


def test_a_change_to_anything_that_is_called_or_read_compiles_again_and_no_other_does(run, tmp_path):
    assert run() == (1120, 0)
    for name, old, new, result, hits in [
        ("far/kernels.py", "return 7", "return 8", 1120, 1),
        ("far/limits.py", "UNREAD = 5", "UNREAD = 6", 1120, 1),
        ("far/kernels.py", "x + 1", "x + 2", 1130, 0),
        ("far/limits.py", "FACTOR = 10", "FACTOR = 20", 1160, 0),
        ("far/limits.py", "OFFSET = 100", "OFFSET = 200", 1260, 0),
        ("far/limits.py", "1000", "2000", 2260, 0),
        ("far/pairs.py", "first second", "second first", 2280, 0),
    ]:
        (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new))
        assert run() == (result, hits), new
