"""The transform tree, against SciPy's rotations and tf2's rules."""

import math
import tracemalloc
from types import SimpleNamespace as Fields

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tbt_planner.execution.inputs.transform_tree import (
    MAX_FRAMES,
    NoTransformError,
    TransformTree,
    namespaces_of,
)
from tbt_planner.execution.options import OdometryOptions


class Tree:
    def __init__(self, **options):
        self.log = []
        self.tree = TransformTree(OdometryOptions(**options), self.log.append)

    def send(self, parent, child, at=(0, 0, 0), turn=(0, 0, 0, 1), *, topic="/tf", now=100.0, stamp=None):
        whole, part = divmod(now if stamp is None else stamp, 1)
        link = Fields(
            header=Fields(frame_id=parent, stamp=Fields(sec=whole, nanosec=part * 1e9)),
            child_frame_id=child,
            transform=Fields(
                translation=Fields(**dict(zip("xyz", at, strict=True))),
                rotation=Fields(**dict(zip("xyzw", turn, strict=True))),
            ),
        )
        self.tree.add(topic, Fields(transforms=[link]), now)

    def find(self, target="map", source="odom", *, robot="/site/r1", now=100.0):
        return self.tree.look_up(target, source, namespaces_of(robot), now)

    def x(self, **query):
        return self.find(**query).translation[0]


@pytest.fixture
def tree():
    return Tree()


@pytest.mark.parametrize("seed", range(5))
def test_any_path_gives_the_product_of_the_matrices(tree, seed):
    random, poses = np.random.default_rng(seed), [np.eye(4)]
    for child in range(1, 9):
        parent, turn, link = random.integers(child), Rotation.from_quat(random.normal(size=4)), np.eye(4)
        link[:3, :3], link[:3, 3] = turn.as_matrix(), random.normal(size=3)
        poses.append(poses[parent] @ link)
        topic = random.choice(["/", "/site/", "/site/r1/"]) + random.choice(["tf", "tf_static"])
        tree.send(f"f{parent}", f"f{child}", link[:3, 3], turn.as_quat(), topic=topic)
    for target, source in np.ndindex(9, 9):
        found, expected = tree.find(f"f{target}", f"f{source}"), np.linalg.inv(poses[target]) @ poses[source]
        assert found.translation == pytest.approx(expected[:3, 3])
        assert Rotation.from_quat(found.rotation).as_matrix() == pytest.approx(expected[:3, :3])


@pytest.mark.parametrize("sign", [1, -1])
def test_moving_links_are_matched_at_their_latest_common_time(tree, sign):
    tree.send("map", "base", now=99.0)
    tree.send("map", "base", (4, 0, 0), (0, 0, sign * math.sin(1), sign * math.cos(1)), now=100.0)
    tree.send("odom", "wheels", topic="/tf_static")
    tree.send("base", "odom", now=99.25)
    found = tree.find(source="wheels")
    assert found.translation == pytest.approx([1, 0, 0])
    assert found.rotate((1, 0, 0)) == pytest.approx([math.cos(0.5), math.sin(0.5), 0])


def test_robots_have_frames_of_their_own_under_the_same_names(tree):
    tree.send("map", "floor", (10, 0, 0), topic="/tf_static")
    tree.send("floor", "odom", (1, 0, 0), topic="/site/r1/tf")
    tree.send("floor", "odom", (2, 0, 0), topic="/site/r2/tf")
    assert (tree.x(), tree.x(robot="/site/r2")) == (11, 12)
    with pytest.raises(NoTransformError, match=r"on /site/r3/tf, /site/tf, /tf .*'odom' has no parent"):
        tree.find(robot="/site/r3")


def test_a_stale_link_of_the_robots_own_is_not_replaced_by_a_shared_one(tree):
    tree.send("map", "odom", topic="/site/r1/tf", now=90.0)
    tree.send("map", "odom")
    with pytest.raises(NoTransformError, match="'map' to 'odom' on /site/r1/tf is over 2 s old"):
        tree.find()


@pytest.mark.parametrize("stamp", [100.0, 101.0, 1e9, 0.0])
def test_a_localiser_is_stale_after_its_last_message_however_far_ahead_it_dates_it(tree, stamp):
    tree.send("map", "odom", (1, 0, 0), stamp=stamp)
    assert tree.x() == tree.x(now=101.9) == 1
    with pytest.raises(NoTransformError, match="over 2 s old"):
        tree.find(now=102.1)
    tree.send("map", "odom", (2, 0, 0), now=103.0)
    assert tree.x(now=103.0) == 2


def test_a_localiser_that_repeats_an_old_stamp_is_stale(tree):
    tree.send("map", "odom", stamp=97.0)
    with pytest.raises(NoTransformError, match="over 2 s old"):
        tree.find()


def test_only_the_moving_links_of_the_path_can_be_stale(tree):
    tree.send("earth", "map", now=1.0)
    tree.send("odom", "base_link", now=1.0)
    tree.send("map", "odom", (1, 0, 0), topic="/tf_static", now=1.0)
    assert tree.x() == 1


def test_a_timeout_of_0_keeps_the_last_transform():
    tree = Tree(transform_timeout=0.0)
    tree.send("map", "odom", (1, 0, 0))
    assert tree.x(now=1e6) == 1


def test_an_overtaken_transform_is_passed_over_but_a_static_one_never(tree):
    for topic, x in (("/tf", 1), ("/tf_static", 2)):
        tree.send("map", "odom", (1, 0, 0), topic=topic)
        tree.send("map", "odom", (2, 0, 0), topic=topic, stamp=99.5)
        assert tree.x() == x


def test_a_reset_of_the_clock_voids_the_moving_links_and_keeps_the_static(tree):
    tree.send("map", "floor", (10, 0, 0), topic="/tf_static")
    tree.send("floor", "odom", (1, 0, 0))
    with pytest.raises(NoTransformError):
        tree.find(now=1.0)
    tree.send("floor", "odom", (2, 0, 0), now=1.0)
    assert tree.x(now=1.0) == 12


def test_a_frame_may_get_a_new_parent_and_a_leading_slash_is_dropped(tree):
    tree.send("/map", "/upstairs", (10, 0, 0))
    tree.send("map", "odom", (1, 0, 0), now=99.0)
    tree.send("upstairs", "/odom", (2, 0, 0))
    assert tree.x(target="/map") == 12


@pytest.mark.parametrize(
    ("link", "cause"),
    [
        (("map", "odom", (math.nan, 0, 0)), "NaN or infinity"),
        (("map", "odom", (0, 0, 0), (0, 0, math.inf, 1)), "NaN or infinity"),
        (("map", "odom", (0, 0, 0), (0, 0, 0, 0)), "the length 0"),
        (("map", "odom", (0, 0, 0), (0, 0, 1e200, 1)), "a length other than 1"),
        (("/odom", "odom"), "its own parent"),
        (("", "odom"), "no name"),
    ],
)
def test_a_bad_transform_is_named_once_and_the_last_good_one_ages(tree, link, cause):
    tree.send("map", "odom", (1, 0, 0))
    for now in (101.0, 102.0):
        tree.send(*link, now=now)
    (line,) = tree.log
    assert line.startswith("/tf: ") and "'odom'" in line and cause in line
    assert tree.x(now=102.0) == 1
    with pytest.raises(NoTransformError):
        tree.find(now=103.0)


def test_a_loop_is_named_and_can_be_mended(tree):
    for parent, child in (("a", "odom"), ("b", "a"), ("odom", "b")):
        tree.send(parent, child, (1, 0, 0))
    with pytest.raises(NoTransformError, match="loop through 'odom' and 'b'"):
        tree.find()
    tree.send("map", "b", (1, 0, 0))
    assert tree.x() == 3
    assert tree.log == ["/tf: the frames above 'odom' form a loop through 'odom' and 'b'"]


def test_a_flood_of_new_frames_takes_no_more_memory_and_spares_those_in_use(tree):
    tree.send("map", "floor", (10, 0, 0), topic="/tf_static")
    tracemalloc.start()
    used = []
    for count in range(3 * MAX_FRAMES):
        tree.send("map", f"tag{count}")
        tree.send("floor", "odom", (1, 0, 0), now=100 + count / 1e4)
        if count % MAX_FRAMES == MAX_FRAMES - 1:
            used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert used[2] < 1.1 * used[1]
    assert tree.x() == 11
    assert tree.log == [f"/tf: there are over {MAX_FRAMES} frames, so some are forgotten"]
