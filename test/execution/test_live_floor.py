"""A live run on a floor that its topics tell of."""

import json

import numpy as np
import pytest
from floor_rig import box, everywhere, grid
from live_rig import Rig

from tbt_planner.errors import InputError
from tbt_planner.execution.snapshot import State
from tbt_planner.mission import load_mission, make_mission, parse_mission
from tbt_planner.resources import shipped
from tbt_planner.simulation.pallets import place_in_the_way

SETTINGS = {
    "version": 2,
    "time_step": 0.5,
    "objective": "time",
    "map": {"topic": "map"},
    "limits": {"accel": 0.6, "speed": 0.8, "norm": "l2"},
    "robots": {"rover": {"position": [1, 3], "radius": 0.25}},
    "regions": {"goal": {"x": [8.5, 9.5], "y": [2.5, 3.5]}},
    "tree": {"reach": "goal"},
}
OPEN, WALL = grid(everywhere(0)), box((6, 6.4), (0, 4))
MASK = str(shipped("config/maps/site_keepout.yaml"))


def under_way(**options):
    rig = Rig(make_mission(SETTINGS), **options)
    rig.deliver_grid("map", OPEN)
    rig.to_step(3)
    return rig


def least_gap(rig, cells):
    return min(cells.distance(complex(*point)) for point in rig.path["rover"][::5])


def test_the_run_waits_for_its_map_and_goes_round_a_wall_of_a_later_one():
    rig = Rig(make_mission(SETTINGS))
    waiting = rig.wait(3)
    assert (waiting.state, waiting.reason) == (
        State.WAITING,
        "waiting for the map on /site/map: no message yet",
    )
    assert waiting.diagnostics.problems == {"/site/map": "no message yet"}
    rig.deliver_grid("map", OPEN)
    rig.to_step(3)
    rig.deliver_grid("map", grid(WALL))
    assert rig.finish().state is State.SUCCEEDED and least_gap(rig, rig.snapshot.world.map.grid) >= 0.25


def test_a_pallet_in_the_way_is_gone_round():
    rig = under_way()
    robot, place = place_in_the_way(rig.snapshot.world, rig.snapshot.trajectories, rig.now)
    assert robot == "rover" and place[1] == pytest.approx(3, abs=0.3)
    rig.pallets.drop("one", place)
    assert rig.finish().state is State.SUCCEEDED and least_gap(rig, rig.pallets.standing["one"]) >= 0.25


@pytest.mark.parametrize("ahead", [0.0, 0.8])
def test_a_pallet_on_top_of_a_robot_or_just_ahead_does_not_fail_the_mission(ahead):
    rig = under_way()
    rig.pallets.drop("one", rig.position() + np.array([ahead, 0]), (1.2, 1.2))
    assert rig.wait(6).state is not State.FAILED and rig.snapshot.world.obstacles
    rig.pallets.lift("one")
    assert rig.finish().state is State.SUCCEEDED


def test_a_robot_that_is_nudged_while_it_stands_under_a_pallet_does_not_fail_the_mission():
    rig = under_way()
    rig.pallets.drop("wall", (6, 3), (0.5, 20.0))
    rig.wait(5)
    rig.pallets.drop("one", rig.position(), (1.4, 1.4))
    rig.wait(4)
    rig.simulator.push("rover", offset=(0, 0.2))
    assert rig.wait(2).state is State.EXECUTING


def test_a_robot_that_drives_on_into_a_known_pallet_fails_the_mission():
    rig = under_way()
    rig.pallets.drop("one", (6, 3), (1.0, 2.0))
    rig.trackers["rover"].command = lambda _: (0.8, 0.0, 0.0)
    assert rig.finish().state is State.FAILED and "rover touched a live obstacle" in rig.snapshot.reason


def test_a_costmap_of_the_walls_and_the_robot_causes_no_replan():
    rig = Rig(make_mission(SETTINGS))
    rig.deliver_grid("map", grid(WALL))
    world = rig.to_step(0).world
    while not rig.snapshot.state.final:
        own = complex(*rig.position())
        shows = grid(lambda p, own=own: WALL(p - 0.05) | (np.abs(p - own) < 0.28), stamp=rig.now)
        rig.run(0.3)
        rig.deliver_grid("rover/obstacles", shows)
    assert (rig.snapshot.state, rig.snapshot.plans) == (State.SUCCEEDED, 1) and rig.snapshot.world is world


def test_the_next_mission_starts_with_the_map_and_the_obstacles():
    rig = under_way()
    rig.deliver_grid("obstacles", grid(WALL))
    floor = rig.wait(0.1).world
    rig.executive.start(make_mission(SETTINGS | {"steps": 100}), rig.now)
    assert floor.obstacles and (rig.wait(0.1).world.map, rig.snapshot.world.obstacles) == (
        floor.map,
        floor.obstacles,
    )


def test_a_restart_waits_for_the_map_and_takes_up_its_progress_on_another(tmp_path):
    rig = under_way(progress_file=str(tmp_path / "progress.json"))
    step = rig.to_step(6).step
    rig.executive = rig.new_executive()
    rig.executive.start(rig.mission, rig.now, resume=True)
    assert "waiting for the map" in rig.wait(1).reason
    rig.deliver_grid("map", grid(box((0, 1), (0, 1))))
    assert rig.wait(0.1).step >= step and rig.finish().state is State.SUCCEEDED


def test_the_identity_has_the_masks_and_neither_the_topic_nor_its_map(tmp_path):
    (file := tmp_path / "mission.yaml").write_text(json.dumps(SETTINGS))
    plain, saved = make_mission(SETTINGS), shipped("config/maps/site.yaml")
    assert plain.identity == make_mission(SETTINGS | {"map": {"topic": "/other"}}).identity
    assert plain.identity == load_mission(file, map_file=saved).identity
    others = [{"topic": "map", "keepout": MASK}, str(saved)]
    assert len({plain.identity, *(make_mission(SETTINGS | {"map": other}).identity for other in others)}) == 3


def test_a_mask_joins_the_map_from_the_topic():
    rig = Rig(make_mission(SETTINGS | {"map": {"topic": "map", "keepout": [MASK]}}))
    rig.deliver_grid("map", OPEN)
    (mask,) = rig.wait(0.1).world.map.masks
    assert mask.holds(np.array([13 + 1j, 5 + 1j])).tolist() == [True, False]


@pytest.mark.parametrize(
    ("site", "cause"),
    [
        ({"topic": "map", "keepout": MASK}, "may not read files"),
        ({"topic": "map", "file": "a.yaml"}, "'file' or its 'topic', and not both"),
        ({"keepout": []}, "add it, or name the map's 'topic'"),
        ({"topic": "rover/obstacles"}, "another use for the topic"),
        ({"topic": ["map"]}, "the name of a topic"),
    ],
)
def test_a_text_may_name_a_map_topic_and_nothing_else(site, cause):
    assert parse_mission(json.dumps(SETTINGS)).site_keys[0] == "map"
    with pytest.raises(InputError, match=cause):
        parse_mission(json.dumps(SETTINGS | {"map": site}))
