"""Our nodes as child processes, without ``ros2 launch``."""

import json
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence

from tbt_planner.execution.replanning.worker_process import end_with_parent

__all__ = ["end_with_parent", "node_command", "stop"]

_GRACE_SECONDS = 10.0


def node_command(name: str, parameters: Mapping[str, object], arguments: Sequence[str] = ()) -> list[str]:
    """Return the command that runs the planner, the tracker or the simulator. ``arguments`` come last."""
    # ROS reads a value as YAML, so a path is quoted.
    settings = [f"{key}:={json.dumps(value, ensure_ascii=False)}" for key, value in parameters.items()]
    # With -c, Python would import from the working folder first.
    code = f"import sys; del sys.path[0]; from tbt_planner.ros.{name} import main; sys.exit(main())"
    words = [word for setting in settings for word in ("-p", setting)]
    return [sys.executable, "-c", code, "--ros-args", *words, *arguments]


def stop(processes: Sequence[subprocess.Popen[bytes]]) -> None:
    """Interrupt the processes and wait for them. One that does not end is killed."""
    for process in processes:
        process.send_signal(signal.SIGINT)
    for process in processes:
        try:
            process.wait(_GRACE_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
