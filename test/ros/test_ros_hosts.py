"""The planner and the robots on two hosts: network namespaces that are joined only to each other."""

import os
import subprocess
import sys
import time
from importlib.util import find_spec

import pytest
from ros_rig import PATIENCE, environment


def ip(words):
    return subprocess.run(["ip", *words.split()], capture_output=True, text=True, check=True).stdout


@pytest.fixture
def hosts():
    names, made = [f"tbt{os.getpid()}{side}" for side in ("planner", "robots")], []
    try:
        try:
            for name in names:
                ip(f"netns add {name}")
                made.append(name)
            ip(f"-n {names[0]} link add wire type veth peer name wire netns {names[1]}")
        except (OSError, subprocess.CalledProcessError) as error:
            pytest.skip(f"cannot make network namespaces: {getattr(error, 'stderr', error)}")
        for number, name in enumerate(names, 1):
            ip(f"-n {name} address add 192.0.2.{number}/24 dev wire")
            for link in ("lo", "wire"):
                ip(f"-n {name} link set {link} up")
        # Fast DDS looks for links once, and passes over one that has no carrier yet.
        deadline = time.monotonic() + PATIENCE
        while not all("state UP" in ip(f"-n {name} link show wire") for name in names):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        yield names
    finally:
        for name in made:
            ip(f"netns delete {name}")


def test_a_cut_link_stops_the_robot_and_the_mission_goes_on_when_it_is_back(hosts, tmp_path, compiled):
    planner, robots = hosts
    # The two hosts share one memory, through which Fast DDS could talk past the cut.
    network = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}
    script = [sys.executable, find_spec("cut_link").origin, tmp_path, planner, "wire"]
    options = {"env": environment(tmp_path) | network, "timeout": 4 * PATIENCE, "text": True}
    done = subprocess.run(
        ["ip", "netns", "exec", robots, *script], capture_output=True, check=False, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
