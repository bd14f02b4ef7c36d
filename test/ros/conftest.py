import pytest

from tbt_planner.errors import InputError
from tbt_planner.ros import require_ros
from tbt_planner.solvers import warm_up

try:
    require_ros()
except InputError as error:
    pytest.skip(str(error), allow_module_level=True)


@pytest.fixture(scope="session")
def compiled():
    """Fills the cache once, so that no node has to compile the search."""
    warm_up()


@pytest.fixture
def rig(tmp_path, compiled):
    from ros_rig import Rig

    with Rig(tmp_path) as rig:
        yield rig
