"""A mission's identity is stored in users' progress files, so the digests here may never change."""

from pathlib import Path

import pytest
import yaml

from tbt_planner import load_mission, make_mission, parse_mission

RELEASE = Path(__file__).parent / "0.1.0"
EVERY_KEY = (RELEASE / "own/every_key.yaml").read_text(encoding="utf-8")
DIGESTS = {
    "config/battery.yaml": "62329154e01ed9ba8176431e27778fd476490572ec97893847e2b3ad5266f41f",
    "config/battery_xml.yaml": "62329154e01ed9ba8176431e27778fd476490572ec97893847e2b3ad5266f41f",
    "config/fleet.yaml": "7a327e6edafec64e1311df257d76c7ffd8a1a5a74ee342115d5d591c58a7306a",
    "own/every_key.yaml": "44a71ee80b6309f55514f374d11f4ec29821a014e710dfe7d63b8039fad68aef",
    "own/stock.yaml": "93b84914d719fcd31eb92da4b10b508f35c2df0af52b9d821dda87b91cdd6a5e",
}
EDITS = """
    500ms>400ms | 22s>23s | speed: 2>speed: 3 | accel: 2>accel: 3
    | [-4, 5]>[-4, 6] | [0, 2]>[0, 3] | 0.1, 0]>0, 0] | 90%>91%
    | margin: 0.05>margin: 0.06 | [2, 4]>[2, 4.1] | [Tür]>[] | linf>l1
    | distance: 0.5>distance: 0.4 | continuous>sampled | rest: true>rest: false | initial: 0.5>initial: 0.6
    | hold: 1s>hold: 2s | r2: C>r2: D | 95%>96% | margin: 1%>margin: 2%
    | [0,8]>[0,9] | first>cheapest | success: 2>success: 1 | any>r1
    | within: 9>within: 8 | after: 5s>after: 6s | times: 2>times: 3 | 30%>31%
    | memory: false>memory: true | force_failure>force_success | wait: 1}>wait: 3} | until[0,4]>until[1,4]
"""


@pytest.mark.parametrize("name", DIGESTS)
def test_the_digest_is_pinned(name):
    assert load_mission(RELEASE / name).identity == DIGESTS[name]


def test_a_dict_in_another_order_with_other_topics_is_the_same_mission():
    settings = yaml.safe_load(EVERY_KEY.replace("/scale", "/other"))
    for key in ("regions", "signals"):
        settings[key] = dict(reversed(settings[key].items()))
    assert make_mission(settings).identity == DIGESTS["own/every_key.yaml"]


@pytest.mark.parametrize("edit", [edit.strip() for edit in EDITS.split("|")])
def test_each_edit_of_the_world_or_the_tree_gives_another_identity(edit):
    old, new = edit.split(">")
    assert old in EVERY_KEY
    assert parse_mission(EVERY_KEY.replace(old, new)).identity != DIGESTS["own/every_key.yaml"]
