"""The two promises: what a release offered keeps working, and what users stored with it still opens.

Each file in 0.1.0/ was taken from that release or written by it, as observe.py says. Never edit them.
"""

import json
import runpy
import shutil
from dataclasses import replace
from pathlib import Path

import observe
import pytest
from doc_examples import run_page

from tbt_planner import InputError, Trit, load_mission
from tbt_planner.resources import shipped
from tbt_planner.ros import require_ros

RELEASE = Path(__file__).parent / "0.1.0"
ANSWERS = json.loads((RELEASE / "answers.json").read_text(encoding="utf-8"))
SAVED = [(RELEASE / name, step) for name, steps in observe.INTERRUPTED.items() for step in steps]
SHIPPED = [(shipped(f"config/{path.name}"), step) for path, step in SAVED if path.parent.name == "config"]


def released(part):
    found = {key.partition("/")[2]: value for key, value in ANSWERS.items() if key.startswith(f"{part}/")}
    assert found
    return found


def test_every_call_of_a_public_name_still_fits():
    today = observe.signatures()
    for name, before in released("signatures").items():
        now = today[name] or []
        positional = [parameter for parameter in before or [] if parameter[1] != "KEYWORD_ONLY"]
        assert [p[:2] for p in now[: len(positional)]] == [p[:2] for p in positional], name
        defaults = {parameter: default for parameter, kind, default in now if "VAR" not in kind}
        for parameter, kind, default in before or []:
            if "VAR" not in kind:
                assert defaults.pop(parameter) == default or default is None, (name, parameter)
        assert None not in defaults.values(), f"{name} needs a new argument"


@pytest.mark.parametrize(("part", "look"), [("flags", observe.flags), ("launch", observe.launch_arguments)])
def test_commands_and_launch_files_keep_their_options(part, look):
    today = look()
    for name, options in released(part).items():
        assert set(options) <= set(today[name]), name


def test_the_messages_are_as_they_were():
    today = observe.messages()
    assert {name: today[name] for name in released("messages")} == released("messages")


@pytest.mark.parametrize("program", observe.NODES)
def test_a_node_keeps_its_parameters_topics_and_services(program, tmp_path):
    try:
        require_ros()
    except InputError as error:
        pytest.skip(str(error))
    import ros_rig

    expected = [name for name in released("ros")[program] if "type_description" not in name]  # rclpy's own
    with ros_rig.Rig(tmp_path) as rig:
        assert set(expected) <= set(
            observe.ros_names(rig, program, RELEASE / "config/battery.yaml", expected)
        )


@pytest.mark.parametrize("page", sorted(RELEASE.glob("docs/*.md")), ids=lambda page: page.name)
def test_the_documented_programs_and_commands_run(page, tmp_path, monkeypatch, capfd):
    run_page(page, RELEASE, tmp_path, monkeypatch, capfd)


def test_the_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["greenhouse.py"])
    runpy.run_path(str(RELEASE / "examples/greenhouse.py"), run_name="__main__")
    assert "optimal" in capsys.readouterr().out


@pytest.mark.parametrize("name", released("plans"))
def test_a_mission_file_has_the_same_result(name):
    before, now = released("plans")[name], observe.plan(RELEASE / name)
    assert (now["status"], now["nodes"]) == (before["status"], before["nodes"])
    assert now["cost"] == (before["cost"] and pytest.approx(before["cost"], rel=1e-5))
    assert set(before["keys"]) <= set(now["keys"])


def test_a_recorded_run_has_the_same_verdict():
    for now, before in zip(observe.check(RELEASE), released("check").values(), strict=True):
        assert now[:-1] == before[:-1]
        assert now[-1] == pytest.approx(before[-1])


def restarted(mission, file):
    """A rig whose planner has restarted, with the robots standing where the progress file last saw them."""
    saved = json.loads(text := file.read_text(encoding="utf-8"))
    robots = [
        replace(r, position=saved["last_seen"][r.name][0], velocity=(0, 0)) for r in mission.world.robots
    ]
    rig = observe.SignalledRig(mission, progress_file=str(file))
    file.write_text(text, encoding="utf-8")
    rig.now, rig.mission = saved["time"], replace(mission, world=replace(mission.world, robots=tuple(robots)))
    rig.restart_simulator()
    rig.executive = rig.new_executive()
    rig.executive.start(mission, rig.now, resume=True)
    rig.wait(0.3)
    return rig


def finished_work(run):
    """The start and the end of each child of the saved tree that had succeeded."""
    return [(child["start"], child["end"]) for child in run["children"] if child["status"] == 1]


@pytest.mark.parametrize(("path", "step"), SAVED + SHIPPED, ids=lambda value: getattr(value, "stem", value))
def test_progress_is_taken_up_and_no_finished_work_is_repeated(path, step, tmp_path):
    file = Path(shutil.copy(observe.progress_path(RELEASE, path, step), tmp_path))
    done = finished_work(json.loads(file.read_text(encoding="utf-8"))["monitor"]["run"])
    rig = restarted(mission := load_mission(path), file)
    assert rig.snapshot.step == step
    assert done or (path.stem, step) == ("every_key", 11)  # that one is still at its first task
    assert (rig.finish().state.value, rig.log) == ("succeeded", [])
    tree = rig.node(mission.tree.name)
    children = [node for node in rig.snapshot.nodes if node.parent == tree.id]
    assert [(node.start, node.end) for node in children[: len(done)]] == done
    assert len(done) < len(children) and all(node.status is Trit.TRUE for node in children)


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ({"mission": "0" * 64}, "belongs to another mission"),
        ({"version": 2}, "belongs to another mission"),
        ({"version": 99, "monitor": None}, "version 99, which is newer"),
    ],
)
def test_progress_that_is_not_taken_up_is_reported(change, warning, tmp_path):
    saved = json.loads(observe.progress_path(RELEASE, "battery", 14).read_text(encoding="utf-8"))
    (file := tmp_path / "progress.json").write_text(json.dumps(saved | change), encoding="utf-8")
    rig = restarted(load_mission(RELEASE / "config/battery.yaml"), file)
    (line,) = rig.log
    assert rig.snapshot.step <= 0 and str(file) in line and warning in line
