import sys

import pytest
import yaml
from mission_texts import CLEAN, with_tree
from py_trees.composites import Sequence
from py_trees.trees import BehaviourTree

from tbt_planner.errors import InputError
from tbt_planner.mission import load_mission, make_mission, parse_mission
from tbt_planner.resources import shipped
from tbt_planner.trees import Reach

TREE = "from tbt_planner.trees import Reach\n\ndef create():\n    return Reach('A')\n"
REACH_A = parse_mission(with_tree("{reach: A}")).tree


def load(folder, reference, code=TREE):
    (folder / "trees").mkdir(exist_ok=True)
    (folder / "trees" / "mine.py").write_text(code)
    (folder / "m.yaml").write_text(with_tree(f"{{python: '{reference}'}}"))
    return load_mission(folder / "m.yaml")


@pytest.mark.parametrize("reference", ["trees/mine.py:create", r"trees\mine.py:create", "trees.mine:create"])
def test_function_is_found_from_the_mission_files_folder(tmp_path, reference):
    search_path = list(sys.path)
    assert load(tmp_path, reference).tree == REACH_A
    assert sys.path == search_path


def test_an_edit_counts_at_the_next_load(tmp_path):
    load(tmp_path, "trees/mine.py:create")
    assert load(tmp_path, "trees/mine.py:create", TREE.replace("'A'", "'B'")).tree.name == "Reach B"
    assert [path.name for path in (tmp_path / "trees").iterdir()] == ["mine.py"]


def test_code_may_import_a_neighbour_and_prints_to_standard_error(tmp_path, capsys):
    (tmp_path / "trees").mkdir()
    (tmp_path / "trees" / "a_neighbour_of_mine.py").write_text(TREE)
    code = "from a_neighbour_of_mine import create\nprint('hello')"
    assert load(tmp_path, "trees/mine.py:create", code).tree == REACH_A
    assert capsys.readouterr() == ("", "hello\n")


@pytest.mark.parametrize(
    ("reference", "code", "message"),
    [
        ("trees/mine.py", TREE, "expected my_tree.py:create_tree"),
        ("gone.py:create", TREE, "gone.py: there is no such file"),
        ("no_such_package.x:create", TREE, "No module named 'no_such_package'"),
        ("trees/mine.py:creat", TREE, "did you mean 'create'"),
        ("trees/mine.py:create", "\ndef create(:", "mine.py:2: SyntaxError"),
        ("trees/mine.py:create", "def create():\n    return 1 / 0", "mine.py:2: ZeroDivisionError"),
        ("trees/mine.py:create", "raise SystemExit(0)", "mine.py:1: SystemExit"),
        ("trees/mine.py:create", "def create(): pass", "returned nothing"),
        ("trees/mine.py:create", "def create(): return 5", "expected a py_trees behaviour"),
        ("trees/mine.py:create", TREE.replace("'A'", "'Z'"), "Reach Z: there is no region 'Z'"),
        ("trees/mine.py:create", TREE.replace("Reach", "BatteryAtLeast").replace("'A'", "80"), "py:4: .*80%"),
    ],
)
def test_fault_in_a_python_tree_names_both_places(tmp_path, reference, code, message):
    with pytest.raises(InputError, match=rf"m\.yaml:14: tree\.python: .*{message}"):
        load(tmp_path, reference, code)


@pytest.mark.parametrize(
    "tree",
    [
        "{python: 'mine.py:create'}",
        "{xml: mine.py}",
        "{<<: {python: 'mine.py:create'}}",
        "{sequence: [{python: 'mine.py:create'}]}",
        "!!python/module:mine",
    ],
)
def test_mission_sent_as_text_runs_no_code_and_reads_no_file(tmp_path, monkeypatch, tree):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(f"open('ran', 'w').close()\n{TREE}")
    with pytest.raises(InputError, match=r"may not run code or read files|unknown kind|the tag"):
        parse_mission(with_tree(tree))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("wrap", [lambda root: root, BehaviourTree])
def test_a_dict_takes_a_py_trees_tree(wrap):
    root = Sequence("Sequence", memory=True, children=[Reach("A"), Reach("B")])
    mission = make_mission(yaml.safe_load(CLEAN) | {"tree": wrap(root)})
    assert mission == parse_mission(with_tree("{sequence: [{reach: A}, {reach: B}]}"))


def test_shipped_python_and_xml_trees_mean_the_same():
    python, xml = (load_mission(shipped(f"config/{name}.yaml")) for name in ("battery", "battery_xml"))
    assert (python.world, python.tree.formula) == (xml.world, xml.tree.formula)
