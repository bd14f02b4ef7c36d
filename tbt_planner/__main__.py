"""``python -m tbt_planner`` is the ``tbt-planner`` command."""

import sys

from tbt_planner.cli import main

sys.exit(main())
