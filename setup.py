"""The pip build: the Python package, and with ROS 2 also what CMakeLists.txt generates.

TBT_PLANNER_ROS names the ROS 2 to build for. The default is the first of these that is possible.

    sourced  the one sourced in this shell; no ROS wheel is installed, so none can shadow it
    wheels   Jazzy from PyPI, installed as a dependency
    none     no ROS: the offline planner alone
"""

import os
import platform
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from configparser import ConfigParser
from importlib import metadata
from pathlib import Path

from setuptools import Command, Distribution, setup

SOURCE = Path(__file__).absolute().parent
RUN_WHEELS = ["ros-jazzy-rclpy[fastrtps]", "ros-jazzy-common-interfaces"]
BUILD_WHEELS = (SOURCE / "cmake" / "ros-wheels.txt").read_text().splitlines()
BUILD_TOOLS = ["catkin-pkg", "cmake", "ninja", "numpy"]
BUILD_REQUIRES = {
    # pip hides the system's Python packages from a build, and a sourced ROS generates with these two.
    "sourced": [*BUILD_TOOLS, "empy<4", "lark"],
    "wheels": [*BUILD_TOOLS, *BUILD_WHEELS],
    "none": [],
}


def sourced_prefixes() -> list[Path]:
    """The prefixes of the ROS 2 that is sourced in this shell."""
    if "ROS_DISTRO" not in os.environ:
        return []
    return [Path(prefix) for prefix in os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep) if prefix]


def wheels_exist() -> bool:
    """Whether PyPI has Jazzy for this system: CPython 3.10 to 3.14 on x86-64 Linux with glibc 2.28."""
    libc, version = platform.libc_ver()
    return (
        sys.implementation.name == "cpython"
        and sys.version_info < (3, 15)
        and not sysconfig.get_config_var("Py_GIL_DISABLED")
        and sysconfig.get_platform() == "linux-x86_64"
        and libc == "glibc"
        and tuple(int(part) for part in version.split(".")[:2]) >= (2, 28)
    )


def choose_ros() -> str:
    """The ROS 2 to build for, as a key of BUILD_REQUIRES."""
    if choice := os.environ.get("TBT_PLANNER_ROS"):
        if choice not in BUILD_REQUIRES:
            sys.exit(f"TBT_PLANNER_ROS is {choice!r}; use one of {', '.join(BUILD_REQUIRES)}")
        return choice
    if any((prefix / "share" / "rosidl_default_generators").is_dir() for prefix in sourced_prefixes()):
        return "sourced"
    return "wheels" if wheels_exist() else "none"


ROS = choose_ros()


def cmake_environment() -> dict[str, str]:
    """The environment in which CMake finds the chosen ROS 2, and no other."""
    environment = dict(os.environ)
    if ROS == "wheels":
        site_packages = Path(str(metadata.distribution("ros-ament-cmake").locate_file("")))
        prefixes = [site_packages.parents[2]]
    else:
        prefixes = sourced_prefixes()
        # pip has replaced the PYTHONPATH that sourcing set.
        python = f"lib/python{sysconfig.get_python_version()}/site-packages"
        folders = [environment.get("PYTHONPATH"), *(str(prefix / python) for prefix in prefixes)]
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, folders))
    environment["AMENT_PREFIX_PATH"] = environment["CMAKE_PREFIX_PATH"] = os.pathsep.join(map(str, prefixes))
    return environment


def cmake_install(source: Path, build: Path, prefix: Path) -> None:
    """Build the CMakeLists.txt of `source` in `build` and install it in `prefix`."""
    options = {
        "BUILD_TESTING": "OFF",
        "CMAKE_BUILD_TYPE": "Release",
        "CMAKE_INSTALL_MESSAGE": "NEVER",
        "CMAKE_INSTALL_PREFIX": prefix,
        "Python3_EXECUTABLE": sys.executable,
    }
    configure = [
        "-S",
        source,
        "-B",
        build,
        "-GNinja",
        "-Wno-dev",
        *(f"-D{k}={v}" for k, v in options.items()),
    ]
    for arguments in (configure, ["--build", build, "--target", "install"]):
        if subprocess.run(["cmake", *arguments], env=cmake_environment(), check=False).returncode:
            sys.exit(
                "Could not build the ROS messages. That needs a C++ compiler and Python's headers "
                "(apt install build-essential python3-dev). "
                "To install the offline planner alone, set TBT_PLANNER_ROS=none."
            )


class InstallRosFiles(Command):
    """Lay out the messages, the nodes' executables and share/ as colcon does.

    It takes the place of install_data, which runs for editable installs too. There the messages go to
    site-packages, and the checkout stays free of generated files.
    """

    def initialize_options(self) -> None:
        pass

    def finalize_options(self) -> None:
        pass

    def run(self) -> None:
        install = self.get_finalized_command("install")
        with tempfile.TemporaryDirectory() as scratch:
            prefix = Path(scratch, "prefix")
            cmake_install(SOURCE, Path(scratch, "build"), prefix)
            if ROS == "wheels":
                cmake_install(SOURCE / "cmake" / "tf2_msgs", Path(scratch, "tf2_msgs"), prefix)
                (package,) = prefix.glob("lib/python*/site-packages/tf2_msgs")
                target = Path(install.install_lib, package.name)
                no_cache = shutil.ignore_patterns("__pycache__")
                shutil.copytree(package, target, ignore=no_cache, dirs_exist_ok=True)

            # setuptools installs the command and the written part of the Python package itself.
            (package,) = prefix.glob("lib/python*/site-packages/tbt_planner")
            for pattern in ("*.so", "msg/*.py", "action/*.py"):
                for file in package.glob(pattern):
                    target = Path(install.install_lib, file.relative_to(package.parent))
                    target.parent.mkdir(parents=True, exist_ok=True)
                    shutil.copy(file, target)
            shutil.rmtree(package.parents[1])
            shutil.rmtree(prefix / "bin")
            shutil.copytree(prefix, install.install_data, dirs_exist_ok=True)

    def get_outputs(self) -> list[str]:
        return []


class RosDistribution(Distribution):
    """With ROS the wheel holds compiled messages, so it is for one Python and one platform."""

    def has_ext_modules(self) -> bool:
        return ROS != "none"

    def has_data(self) -> bool:
        """An editable install runs install_data only if this says so."""
        return ROS != "none"


def requirements() -> list[str]:
    """The libraries that setup.cfg lists, and the ROS wheels if the build is for them."""
    config = ConfigParser()
    config.read(SOURCE / "setup.cfg")
    return config["options"]["install_requires"].split() + (RUN_WHEELS if ROS == "wheels" else [])


def files_in(folder: str) -> list[str]:
    """The files directly in a folder of the source."""
    return sorted(f"{folder}/{path.name}" for path in (SOURCE / folder).glob("*.*"))


setup(
    distclass=RosDistribution,
    install_requires=requirements(),
    setup_requires=BUILD_REQUIRES[ROS],
    cmdclass={} if ROS == "none" else {"install_data": InstallRosFiles},
    data_files=[
        ("share/tbt_planner", ["package.xml"]),
        *(
            (f"share/tbt_planner/{folder}", files_in(folder))
            for folder in ("config", "config/maps", "config/params")
        ),
    ],
)
