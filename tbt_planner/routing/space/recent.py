"""The atlases of the last few floors. A live run plans on the same ones over and over."""

from collections import OrderedDict
from collections.abc import Callable, Hashable

from tbt_planner.model.world import World
from tbt_planner.routing.space.atlas import Atlas

_MOST_ATLASES, _MOST_PLACES, _MOST_BYTES = 6, 4_000, 600e6

_recent: OrderedDict[Hashable, Atlas] = OrderedDict()


def recent_atlas(world: World, refinement: int, make: Callable[[], Atlas]) -> Atlas:
    """Return the atlas that ``make`` gave for a world with the same floor and discs, if it is still kept."""
    if world.map is None and world.workspace is None:  # such a floor is laid out around the robots
        return make()
    avoided = tuple((region.vertices, region.margin) for region in map(world.region, world.avoid))
    radii = [robot.radius for robot in world.robots]
    edge = world.workspace and world.workspace.vertices
    key = world.map, world.obstacles, avoided, edge, min(radii), max(radii), world.time_step, refinement
    if key in _recent and _recent[key].size[0] > _MOST_PLACES:
        del _recent[key]
    atlas = _recent[key] = _recent.pop(key) if key in _recent else make()
    while len(_recent) > _MOST_ATLASES or (
        len(_recent) > 1 and sum(kept.size[1] for kept in _recent.values()) > _MOST_BYTES
    ):
        _recent.popitem(last=False)
    return atlas.for_world(world)
