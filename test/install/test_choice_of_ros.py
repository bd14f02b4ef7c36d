"""Which ROS 2 a pip install asks for. The installs themselves are checked by .ci/check-install."""

import os
import platform
import shutil
import subprocess
import sys
from importlib.metadata import PathDistribution
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
NEEDS_GLIBC = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the ROS wheels need glibc")


@pytest.fixture
def source(tmp_path):
    for name in ("setup.py", "setup.cfg", "pyproject.toml", "package.xml", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    shutil.copytree(ROOT / "cmake", tmp_path / "cmake")
    return tmp_path


@pytest.fixture
def sourced_ros(tmp_path):
    (tmp_path / "jazzy/share/rosidl_default_generators").mkdir(parents=True)
    return {"ROS_DISTRO": "jazzy", "AMENT_PREFIX_PATH": str(tmp_path / "jazzy")}


def write_metadata(source, system="linux-x86_64", **variables):
    environment = {k: v for k, v in os.environ.items() if k not in ("ROS_DISTRO", "TBT_PLANNER_ROS")}
    return subprocess.run(
        [sys.executable, "-c", "import setuptools.build_meta as b; b.prepare_metadata_for_build_wheel('.')"],
        cwd=source,
        env={**environment, "_PYTHON_HOST_PLATFORM": system, **variables},
        capture_output=True,
        text=True,
        check=False,
    )


def ros_requirements(source, **variables):
    result = write_metadata(source, **variables)
    assert result.returncode == 0, result.stderr
    requirements = PathDistribution(next(source.glob("*.dist-info"))).requires
    assert any(requirement.startswith("numba") for requirement in requirements)
    return [requirement for requirement in requirements if requirement.startswith("ros-")]


@NEEDS_GLIBC
def test_plain_install_brings_rclpy_with_a_middleware(source):
    assert "ros-jazzy-rclpy[fastrtps]" in ros_requirements(source)


@pytest.mark.parametrize("system", ["linux-aarch64", "macosx-14.0-arm64", "win-amd64"])
def test_system_without_ros_wheels_asks_for_none(source, system):
    assert ros_requirements(source, system=system) == []


def test_sourced_ros_is_not_shadowed_by_wheels(source, sourced_ros):
    assert ros_requirements(source, **sourced_ros) == []


def test_wheels_can_be_chosen_beside_a_sourced_ros(source, sourced_ros):
    assert "ros-jazzy-rclpy[fastrtps]" in ros_requirements(source, TBT_PLANNER_ROS="wheels", **sourced_ros)


def test_unknown_choice_is_refused_with_the_choices(source):
    result = write_metadata(source, TBT_PLANNER_ROS="jazzy")
    assert result.returncode != 0
    assert "'jazzy'; use one of sourced, wheels, none" in result.stderr
