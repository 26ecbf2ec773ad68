# Everything is built in .venv, from ROS 2 wheels. In a ROS 2 workspace, use colcon instead.

PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

# A sourced ROS 2 must not mix with the wheels. cli/sourced.py has the same list for .venv/bin/vmot.
unexport AMENT_PREFIX_PATH CMAKE_PREFIX_PATH COLCON_PREFIX_PATH PYTHONPATH
unexport RMW_IMPLEMENTATION ROS_DISTRO _ROS_WHEELS_BOOTSTRAP_COMPLETE
ifneq ($(AMENT_PREFIX_PATH)$(ROS_DISTRO),)
unexport LD_LIBRARY_PATH
endif

.PHONY: setup demo test test-oldest lock

setup: $(VENV)/package.stamp
	@$(BIN)/python -m vmot_ros.cli.ros_setup

# vmot is told the chosen middleware, so that it can say if it sets that aside.
demo: setup
	$(if $(RMW_IMPLEMENTATION),RMW_IMPLEMENTATION="$(RMW_IMPLEMENTATION)" )$(BIN)/vmot demo

# The tests start hundreds of processes, which should neither compile the source nor spin threads.
test: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python -m compileall -q vmot_ros
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2

# Humble's users have Ubuntu 22.04's libraries. The messages must be built against that NumPy.
OLDEST := numpy==1.21.5 scipy==1.8.0 matplotlib==3.5.1 pillow==9.0.1 tqdm==4.57.0 pandas==1.5.3 pytz
test-oldest: PYTHON = python3.10
test-oldest: VENV := .venv/oldest
test-oldest:
	$(MAKE) $(VENV)/package.stamp VENV=$(VENV) PYTHON=$(PYTHON)
	$(VENV)/bin/python -m pip install --quiet --no-deps $(OLDEST)
	$(VENV)/bin/python -m vmot_ros.cli.ros_setup
	$(VENV)/bin/python -m compileall -q vmot_ros
	OPENBLAS_NUM_THREADS=1 $(VENV)/bin/pytest --numprocesses 2 -k "not test_lock_satisfies"

# Needs uv. Versions that are already locked stay, unless UPGRADE=--upgrade.
lock:
	uv pip compile pyproject.toml --extra ros --group dev --universal --python-version 3.10 \
		--no-annotate --custom-compile-command "make lock" --quiet $(UPGRADE) -o requirements.lock

$(VENV)/dependencies.stamp: requirements.lock
	@if [ -x $(BIN)/pip ]; then $(BIN)/python -c "$$CHECK_MACHINE"; \
	else $(PYTHON) -c "$$CHECK_MACHINE" && $(PYTHON) -m venv $(VENV); fi
	@echo "Installing the locked dependencies in $(VENV) ..."
	$(BIN)/python -m pip install --quiet --no-deps --requirement requirements.lock
	@touch $@

$(VENV)/package.stamp: $(VENV)/dependencies.stamp pyproject.toml setup.py package.xml
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	@touch $@

define CHECK_MACHINE
import platform, sys
libc, version = platform.libc_ver()
here = "%s on %s, %s %s" % (platform.system(), platform.machine(), libc or "no glibc", version)
if (sys.platform, platform.machine(), libc) != ("linux", "x86_64", "glibc") \
        or [int(part) for part in version.split(".")[:2]] < [2, 28]:
    sys.exit("The ROS 2 wheels need x86-64 Linux with glibc 2.28 or later; this is %s.\n"
             "Build with colcon, or install the tracker without ROS: see docs/install.md." % here)
if not (3, 10) <= sys.version_info[:2] <= (3, 13):
    sys.exit("The ROS 2 wheels need Python 3.10 to 3.13; %s is %s.\n"
             "Name another, as in: make demo PYTHON=python3.12"
             % (sys.executable, platform.python_version()))
endef
$(VENV)/dependencies.stamp: export CHECK_MACHINE := $(CHECK_MACHINE)
