# Each target builds the virtual environment that it needs. ROS=jazzy takes the Jazzy wheels.
PYTHON ?= python3
ROS ?= ros
VENV := .venv$(if $(filter jazzy,$(ROS)),-jazzy)
BIN := $(VENV)/bin
# A sourced ROS, or another environment of ROS wheels, must not leak in.
unexport PYTHONPATH AMENT_PREFIX_PATH LD_LIBRARY_PATH _ROS_WHEELS_BOOTSTRAP_COMPLETE
export ROS_AUTOMATIC_DISCOVERY_RANGE := LOCALHOST

.PHONY: demo test lint bench

demo: $(VENV)/.ready
	$(BIN)/trident-nav demo

test: lint
	$(BIN)/pytest -q -n auto --maxprocesses 4

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ONLY)

$(VENV)/.ready: setup.py
	@[ "$$(uname -sm)" = "Linux x86_64" ] || { echo "The ROS wheels exist only for x86-64 Linux: here, install ROS 2 and use colcon, or 'pip install .' for replay alone."; exit 1; }
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 10) <= sys.version_info[:2] <= (3, 13))' || { echo "The ROS wheels need Python 3.10 to 3.13: run 'make PYTHON=python3.12 ...'."; exit 1; }
	@for tool in c++ cmake; do command -v $$tool >/dev/null || { echo "$$tool is missing: sudo apt install g++ cmake python3-dev"; exit 1; }; done
	@$(PYTHON) -m venv $(VENV) || { echo "Python cannot make a virtual environment: sudo apt install python3-venv"; exit 1; }
	$(BIN)/pip install -q -e '.[$(ROS),demo]'
	$(BIN)/trident-nav setup
	@touch $@

$(VENV)/.test: $(VENV)/.ready
	$(BIN)/pip install -q -e '.[test]'
	@touch $@

$(VENV)/.bench: $(VENV)/.test
	$(BIN)/pip install -q --no-deps 'gtsam>=4.3'  # it would pull in pytest 9, which launch_testing cannot use
	@touch $@
