"""Our nodes as child processes, without ``ros2 launch``."""

import ctypes
import json
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence

_PR_SET_PDEATHSIG = 1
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


def end_with_parent() -> None:
    """Have Linux end this process when its parent does, even if that is killed."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
