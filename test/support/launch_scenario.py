"""For ``launch_test``: a study through its launch file. ``STUDY`` in the environment names it."""

import os
import tempfile
import unittest

import launch_testing
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch_testing.actions import ReadyToTest
from ros_rig import Rig, new_namespace
from ros_scenarios import STUDIES

from tbt_planner.resources import shipped

STUDY = os.environ["STUDY"]
NAMESPACE = new_namespace()


def generate_test_description():
    arguments = {"namespace": NAMESPACE, "rviz": "false", "use_sim_time": "true", "solver": "search"}
    study = IncludeLaunchDescription(
        str(shipped(f"launch/{STUDY}.launch.py")), launch_arguments=arguments.items()
    )
    return LaunchDescription([study, ReadyToTest()])


class TestStudy(unittest.TestCase):
    def test_the_study_succeeds(self):
        with tempfile.TemporaryDirectory() as folder, Rig(folder, NAMESPACE) as rig:
            STUDIES[STUDY](rig)


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_every_process_ends_cleanly(self, proc_info):
        assert len(proc_info.process_names()) == 3
        launch_testing.asserts.assertExitCodes(proc_info)
