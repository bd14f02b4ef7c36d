import pytest
from battery_oracle import FLOOR, box

from tbt_planner import InputError, load_mission, make_mission
from tbt_planner.cli import main
from tbt_planner.model.energy import Energy
from tbt_planner.trees import Charge


def test_a_robots_own_keys_replace_the_missions_one_by_one():
    robots = {"a": {}, "b": {"energy": {"per_metre": "3%"}}}
    world = make_mission(FLOOR | {"robots": robots, "tree": {"wait": 1}}).world
    assert [robot.energy for robot in world.robots] == [
        Energy(per_metre=rate, per_second=0.0005, reserve=0.1) for rate in (0.02, 0.03)
    ]


def test_the_reserve_is_the_last_guard_so_that_other_nodes_keep_their_ids():
    def names(**changes):
        return [node.name for _, _, node in make_mission(FLOOR | {"avoid": ["far"]} | changes).root.walk()]

    assert names() == [*names(energy={"per_metre": 0.02}), "Reserve"]


def test_each_rate_is_part_of_the_identity():
    changes = [
        {},
        {"energy": {"per_metre": 0.01}},
        {"chargers": {"D": {"per_second": 0.05}}},
        {"chargers": {}},
    ]
    assert len({make_mission(FLOOR | change).identity for change in changes}) == len(changes)


def test_charge_means_the_same_in_yaml_python_and_xml(tmp_path):
    tree = '<BehaviorTree ID="T"><Charge level="80%" at="D"/></BehaviorTree>'
    (tmp_path / "tree.xml").write_text(f'<root BTCPP_format="4">{tree}</root>')
    (tmp_path / "mission.yaml").write_text(str(FLOOR | {"tree": {"xml": "tree.xml"}}))
    missions = [
        make_mission(FLOOR | {"tree": tree}) for tree in ({"charge": "80%", "at": "D"}, Charge(0.8, at="D"))
    ]
    assert len({mission.identity for mission in (*missions, load_mission(tmp_path / "mission.yaml"))}) == 1


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"energy": {"per_meter": "1%"}}, "per_metre"),
        ({"energy": {"reserve": 15}}, "write 15%"),
        ({"energy": {"reserve": "100%"}}, "leaves nothing to use"),
        ({"energy": {"per_metre": "-1%"}}, "0% to 100%"),
        ({"chargers": {"dock": {"per_second": "1%"}}}, "there is no region 'dock'"),
        ({"chargers": {"D": {}}}, "'per_second' is missing"),
        ({"chargers": {"D": {"per_second": "0.05%"}}}, "would charge nothing"),
        ({"avoid": ["D"]}, "no robot could stand in it"),
        ({"regions": {"D": box(0, 0) | {"margin": 1}}}, "no inside to stand in"),
        ({"chargers": {}, "tree": {"charge": "80%"}}, "the mission has no charger"),
        ({"tree": {"charge": "80%", "at": "E"}}, "there is no charger 'E'"),
    ],
)
def test_a_wrong_key_is_refused_with_its_cause(changes, words):
    with pytest.raises(InputError, match=words):
        make_mission(FLOOR | changes)


def test_show_lists_the_rates_and_export_refuses_a_model_without_them(tmp_path, capsys):
    (mission := tmp_path / "mission.yaml").write_text(str(FLOOR | {"objective": "effort", "steps": 20}))
    assert main(["show", str(mission)]) == 0
    assert "Energy of r: 2% a metre, 0.05% a second, a reserve of 10%" in capsys.readouterr().out
    assert main(["export", str(mission)]) == 2
    assert "cannot state 'energy'" in capsys.readouterr().err
