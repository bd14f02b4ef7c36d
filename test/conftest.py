"""Settings for every test."""

import os
import signal
import sys
from importlib.util import find_spec

from hypothesis import HealthCheck, settings

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["MPLBACKEND"] = "Agg"

# A shell starts a background job with SIGINT ignored, and children inherit that. The Ctrl-C tests need it.
signal.signal(signal.SIGINT, signal.default_int_handler)

# The same examples in every run, however loaded the machine is.
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

# Where ROS's `launch` is not installed, the checkout's launch/ would import as an empty package.
if (spec := find_spec("launch")) and spec.origin is None:
    sys.modules["launch"] = None
