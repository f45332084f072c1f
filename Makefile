PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
# Files keep their order, which starts the long waits of end_to_end early.
# BLAS gets one thread, as in the service: more would only spin beside the other process.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 4 --dist loadfile --no-loadscope-reorder

.PHONY: serve demo test test-faults compiled check

serve: .venv/installed
	@exec $(BIN)/riskcard serve $(FLAGS)

demo: .venv/installed
	@$(BIN)/riskcard fit examples/pneumonia.csv --target died --preset clinical

test: compiled
	$(PYTEST) --ignore tests/faults $(FLAGS)

test-faults: compiled
	$(PYTEST) tests/faults $(FLAGS)

# Kernels and modules are compiled first, so that the many processes of the tests do not each do it.
compiled: .venv/installed-dev
	$(BIN)/riskcard compile
	$(BIN)/python -m compileall -q schemas service solver worker

check: .venv/installed-dev node_modules/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	npm run --silent check

node_modules/installed: package.json package-lock.json
	npm ci --silent
	@touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "riskcard needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing riskcard into .venv, which takes a minute or two."
	@$(INSTALL) -e .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing riskcard and its test tools into .venv, which takes a few minutes."
	@$(INSTALL) -e '.[dev]'
	@touch $@ .venv/installed
