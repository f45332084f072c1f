PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
# Files keep their order, which starts the long waits of end_to_end early.
# BLAS gets one thread, as in the service: more would only spin beside the other process.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 4 --dist loadfile --no-loadscope-reorder
OTHER_VENV = build/venv-$(shell $(PYTHON) -c 'import platform; print(platform.python_version())')

define CHECK_MACHINE
import platform, sys, sysconfig
python = platform.python_implementation() + " " + platform.python_version()
python += " without the GIL" * bool(sysconfig.get_config_var("Py_GIL_DISABLED"))
if not python.startswith("CPython") or "GIL" in python or not (3, 11) <= sys.version_info < (3, 16):
    sys.exit("riskcard needs CPython 3.11 to 3.15, and this is %s. Name another: make PYTHON=python3.11" % python)
if sys.platform in ("win32", "cygwin", "msys"):
    sys.exit("riskcard does not run on Windows. Use Linux, as in WSL 2 or the Docker image.")
if (sys.platform, platform.machine(), platform.libc_ver()[0]) != ("linux", "x86_64", "glibc"):
    sys.stderr.write("riskcard is tested only on Linux with glibc on x86-64, and may not work on %s.\n" % platform.platform())
endef
export CHECK_MACHINE

.PHONY: serve demo test test-workbench test-faults test-shipping test-python test-image compiled check

serve: $(VENV)/installed
	@exec $(BIN)/riskcard serve $(FLAGS)

demo: $(VENV)/installed
	@$(BIN)/riskcard fit examples/pneumonia.csv --target died --preset bedside

test: compiled node_modules/installed
	$(PYTEST) $(addprefix --ignore=tests/,service/workbench faults shipping image) $(FLAGS)

test-workbench: compiled node_modules/installed
	$(PYTEST) tests/service/workbench $(FLAGS)

test-faults: compiled
	$(PYTEST) tests/faults $(FLAGS)

test-shipping: compiled
	$(PYTEST) tests/shipping $(FLAGS)

# The service as a user of another Python installs it, under the tests that lean on Python itself.
test-python: $(VENV)/installed-dev
	$(MAKE) demo PYTHON=$(PYTHON) VENV=$(OTHER_VENV)
	RISKCARD_TEST_COMMAND=$(abspath $(OTHER_VENV))/bin/riskcard $(PYTEST) tests/end_to_end/test_main_job.py \
		tests/faults/test_faults.py -k "(test_main_job.py and not separate) or a_job_survives" $(FLAGS)

test-image: $(VENV)/installed-dev
	$(BIN)/pytest tests/image $(FLAGS)

# Kernels and modules are compiled first, so that the many processes of the tests do not each do it.
compiled: $(VENV)/installed-dev
	$(BIN)/riskcard compile
	$(BIN)/python -m compileall -q schemas service solver worker

check: $(VENV)/installed-dev node_modules/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	npm run --silent check

node_modules/installed: package.json package-lock.json
	npm ci --silent
	@touch $@

$(BIN)/python:
	@command -v $(PYTHON) >/dev/null || { echo "There is no $(PYTHON). Name one: make PYTHON=python3.11" >&2; exit 1; }
	@$(PYTHON) -c "$$CHECK_MACHINE"
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing riskcard into $(VENV), which takes a minute or two."
	@$(INSTALL) -e .
	@touch $@

$(VENV)/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing riskcard and its test tools into $(VENV), which takes a few minutes."
	@$(INSTALL) -e '.[dev]'
	@touch $@ $(VENV)/installed
