"""package.xml and setup.cfg declare what the code imports, and agree with each other."""

import ast
import re
import sys
from configparser import ConfigParser
from pathlib import Path
from xml.etree import ElementTree

import tbt_planner

ROOT = Path(__file__).parents[2]
PACKAGE = ElementTree.parse(ROOT / "package.xml").getroot()
SETUP = ConfigParser()
SETUP.read(ROOT / "setup.cfg")

# The libraries that are not ROS packages: import name -> (PyPI name, rosdep key if we use one).
LIBRARIES = {
    "clarabel": ("clarabel", None),
    "daqp": ("daqp", None),
    "llvmlite": ("numba", None),
    "matplotlib": ("matplotlib", "python3-matplotlib"),
    "mcap": ("mcap", None),
    "numba": ("numba", None),
    "numpy": ("numpy", "python3-numpy"),
    "PIL": ("pillow", "python3-pil"),
    "py_trees": ("py_trees", "py_trees"),
    "pydot": ("py_trees", "py_trees"),
    "rosbags": ("rosbags", None),
    "scipy": ("scipy", "python3-scipy"),
    "shapely": ("shapely", "python3-shapely"),
    "yaml": ("PyYAML", "python3-yaml"),
    "zstandard": ("zstandard", None),
}
OPTIONAL = {"gurobipy", "pyscipopt"}


def imported_packages():
    names = set()
    for file in [*Path(tbt_planner.__file__).parent.rglob("*.py"), *ROOT.glob("launch/*.py")]:
        if file.parent.name in ("msg", "action"):
            continue
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                names.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                names.add(node.module)
    return {name.split(".")[0] for name in names} - sys.stdlib_module_names - OPTIONAL - {"tbt_planner"}


def test_setup_cfg_requires_exactly_the_imported_libraries():
    required = set(re.findall(r"^\w+", SETUP["options"]["install_requires"], re.MULTILINE))
    assert required == {LIBRARIES[name][0] for name in imported_packages() & LIBRARIES.keys()}


def test_package_xml_has_a_key_for_every_import():
    declared = {element.text for element in PACKAGE if element.tag in ("depend", "exec_depend")}
    keys = {name: key for name, (_, key) in LIBRARIES.items()}
    needed = {keys.get(name, name) for name in imported_packages()}
    assert needed - declared <= {None}


def test_both_builds_give_the_same_version():
    assert PACKAGE.findtext("version") == SETUP["metadata"]["version"]
