import json
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft7Validator
from mission_texts import EVERY_KEY, changed

from tbt_planner.errors import InputError
from tbt_planner.mission import load_mission, parse_mission
from tbt_planner.mission.definitions import mission_schema
from tbt_planner.resources import shipped

VALIDATOR = Draft7Validator(mission_schema())
FILES = sorted([*shipped("config").glob("*.yaml"), *(Path(__file__).parents[1] / "cases").glob("*.yaml")])


def test_shipped_schema_is_valid_and_current():
    Draft7Validator.check_schema(mission_schema())
    shipped_schema = json.loads(shipped("config/mission.schema.json").read_text())
    assert shipped_schema == mission_schema(), "run: tbt-planner schema -o config/mission.schema.json"


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_schema_and_loader_accept_each_shipped_and_reference_mission(path):
    assert load_mission(path).name == path.stem
    VALIDATOR.validate(yaml.safe_load(path.read_text()))


@pytest.mark.parametrize(
    ("old", "new", "right"),
    [
        ("version: 1", "version: 1", True),
        ("margin: 0.1", "margin: 1e-3", True),
        ("90%", "80 %", True),
        ("20s", "25.0", True),
        ("O1", "no", True),
        ("[O1]", "O1", True),
        ("r2: {position: [0, 2]}", "r2:", True),
        ("speed: 2", "speed: null", True),
        ("version: 1", "version: 3", False),
        ("avoid", "avoyd", False),
        ("90%", "80", False),
        ("20s", "2.5", False),
        ("20s", "10001", False),
        ("time_step: 500ms", "", False),
        ("[0, 2]", "[0, 2, 1]", False),
        ("margin: 0.1", "margin: -1", False),
        ("linf", "l2", False),
        ("x: [2, 3]", "polygon: [[0, 0], [1, 0], [0, 1]]", False),
        (", x: [2, 3]", "", False),
        ("hold: 1s", "hold: 1s, wait: 1", False),
        ("hold: 1s", "choose: first", False),
        (", after: 5s", "", False),
    ],
)
def test_schema_and_loader_agree(old, new, right):
    text = changed(old, new, EVERY_KEY)
    assert VALIDATOR.is_valid(yaml.safe_load(text)) == right
    if right:
        parse_mission(text)
    else:
        with pytest.raises(InputError):
            parse_mission(text)
