# Every target sets up what it needs, in $(VENV). Edits to the source take effect at once.

PYTHON ?= python3
VENV ?= .venv
# Passed on to the demo, pytest or the benchmark: make test ARGS="test/logic -x"
ARGS ?=
# The interpreters of `make matrix`, and the one of them that Ubuntu 24.04 has.
PYTHONS ?= python3.10 python3.11 python3.12 python3.13
JAZZY_PYTHON ?= $(filter %3.12,$(PYTHONS))

PREFIX := $(abspath $(VENV))
BIN := $(PREFIX)/bin

# Puts $(VENV) on the search paths, as sourcing a ROS workspace does.
IN_VENV := PATH="$(BIN):$$PATH" \
	AMENT_PREFIX_PATH="$(PREFIX)$${AMENT_PREFIX_PATH:+:$$AMENT_PREFIX_PATH}" \
	LD_LIBRARY_PATH="$(PREFIX)/lib$${LD_LIBRARY_PATH:+:$$LD_LIBRARY_PATH}"
# Inherited from another environment with ROS wheels, this keeps ours from finding their libraries.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

.PHONY: demo test test-bounds lint benchmark install-check matrix setup clean

demo: setup
	@$(IN_VENV) tbt-planner demo $(ARGS)

test: setup $(VENV)/.extra-test
	@$(IN_VENV) python -m pytest $(ARGS)

# Compiled code checks no index, so a bad one would corrupt memory in silence. This compiles it with checks.
# The MIQP solvers, and the rules that test_search_rules.py runs in Python, gain nothing from them.
test-bounds: $(VENV)/.extra-test
	@$(IN_VENV) NUMBA_BOUNDSCHECK=1 python -m pytest test/solvers test/routing/test_random_sites.py \
		--ignore test/solvers/miqp --ignore test/solvers/test_search_rules.py $(ARGS)

lint: $(VENV)/.extra-lint
	$(VENV)/bin/ruff check
	$(VENV)/bin/ruff format --check
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports --no-logo

benchmark: setup $(VENV)/.extra-benchmark
	@$(IN_VENV) python -m benchmarks $(ARGS)

install-check:
	.ci/check-install git $(PYTHON)
	.ci/check-install offline $(PYTHON)
	.ci/check-install colcon $(PYTHON)

matrix:
	set -e; for python in $(PYTHONS); do .ci/check-install wheel $$python $(or $(ARGS),test); done
	.ci/check-install colcon $(JAZZY_PYTHON) $(or $(ARGS),test)
	.ci/check-install sourced $(JAZZY_PYTHON)

setup: $(VENV)/.compiled

clean:
	rm -rf .venv build *.egg-info

$(VENV)/bin/pip:
	$(PYTHON) -m venv $(VENV)

# The folders are listed too, so that removing a file counts as a change.
$(VENV)/.installed: setup.py setup.cfg package.xml CMakeLists.txt msg action \
		$(wildcard cmake/* msg/* action/* launch/*.py config/*.*) | $(VENV)/bin/pip
	@echo "Installing into $(VENV) and generating the ROS messages. This takes a minute or two."
	$(VENV)/bin/pip install --quiet --editable .
	@touch $@

# The package is installed by now, so its name brings only the extra's dependencies.
$(VENV)/.extra-%: $(VENV)/.installed
	$(VENV)/bin/pip install --quiet "tbt_planner[$*]"
	@touch $@

$(VENV)/.compiled: $(VENV)/.installed $(shell find tbt_planner/solvers tbt_planner/routing -name '*.py')
	@echo "Compiling the search and the route planner, one on each core."
	$(VENV)/bin/python -c "from tbt_planner.routing.warm_up import warm_up; warm_up()" & routes=$$!; \
		$(VENV)/bin/python -c "from tbt_planner.solvers import warm_up; warm_up()"; search=$$?; \
		wait $$routes && exit $$search
	@touch $@
