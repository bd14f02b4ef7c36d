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
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    environment["XDG_CACHE_HOME"] = str(tmp_path / "home")

    def run(before="", warning="", **more):
        command = [sys.executable, "-B", "-c", before + PROGRAM]
        done = subprocess.run(
            command, check=False, cwd=tmp_path, env=environment | more, capture_output=True, text=True
        )
        assert done.returncode == 0 and warning in done.stderr and bool(warning) == bool(done.stderr), (
            done.stderr
        )
        return tuple(map(int, done.stdout.split()))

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


def test_damaged_file_is_compiled_again_and_replaced(run, tmp_path):
    run()
    (path,) = (tmp_path / "top/__pycache__").iterdir()
    sound = path.read_bytes()
    middle = len(sound) // 2
    for damaged in (b"", sound[:middle], sound[:middle] + bytes(64) + sound[middle + 64 :]):
        path.write_bytes(damaged)
        assert run() == (1120, 0)
    assert run() == (1120, 1)


def test_file_that_cannot_be_replaced_costs_a_warning_only(run, tmp_path):
    run()
    (path,) = (tmp_path / "top/__pycache__").iterdir()
    path.unlink()
    path.mkdir()
    assert run(warning="NUMBA_CACHE_DIR") == (1120, 0)
    assert list(path.parent.iterdir()) == [path]


# Root writes anywhere, so the program gives up its capabilities. The files' modes then bind it as any owner.
AS_PLAIN_USER = """
import ctypes
ctypes.CDLL(None).capset((ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)())
"""


@pytest.mark.skipif(sys.platform != "linux", reason="capabilities are Linux's")
@pytest.mark.parametrize("chosen", [False, True], ids=["beside the source", "NUMBA_CACHE_DIR"])
def test_warm_cache_is_read_where_it_cannot_be_written(run, tmp_path, chosen):
    environment = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} if chosen else {}
    assert run(**environment) == (1120, 0)
    (path,) = tmp_path.rglob("*.nbc")
    path.parent.chmod(0o555)
    check = f"import os; assert not os.access({str(path.parent)!r}, os.W_OK, effective_ids=True)"
    assert run(AS_PLAIN_USER + check, **environment) == (1120, 1)


def test_code_is_compiled_with_the_jit_disabled_which_still_holds_for_the_users_own(run):
    own = "import far.kernels, numba\nassert numba.njit(len_ := lambda: 0) is len_"
    assert run(own, NUMBA_DISABLE_JIT="1") == (1120, 0)


@pytest.mark.parametrize("module", ["by_reference", "compiled", "fingerprint", "machine_code", "vector"])
def test_coverage_that_is_too_old_for_numba_does_no_harm_and_stays_importable(tmp_path, module):
    (tmp_path / "coverage.py").write_text("types = None")  # release 7.4 has no `types.Tracer`
    program = f"import tbt_planner.solvers.{module}, coverage; assert coverage.types is None"
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)


def test_second_process_fills_a_cold_cache(run, tmp_path):
    (tmp_path / "far/first.py").write_text(
        "from tbt_planner.solvers.compiled import entry\n"
        "one = entry(lambda: 1)\n"
        "def warm_up():\n"
        "    from far.pairs import Pair\n"
        "    from top.loop import total\n"
        "    total(Pair(1, 2))\n"
    )
    before = """
import os; os.cpu_count = lambda: 2
from far import first
from tbt_planner.solvers.second_core import compiling_meanwhile
first.one()
with compiling_meanwhile(first.warm_up):
    pass
"""
    assert run(before) == (1120, 1)


def test_new_code_can_call_an_entry_point_that_came_from_the_cache(run):
    run()
    before = """
import numba
from far.pairs import Pair
from top.loop import total
assert numba.njit(lambda pair: total(pair) + 1)(Pair(1, 2)) == 1121
"""
    assert run(before) == (1120, 1)
