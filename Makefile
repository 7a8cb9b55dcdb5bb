PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable
BENCHMARKS ?= steiner tsp geometric geometric_scaling network_quality network_speed paths tours anycast prediction season battery flash_life \
	chip chip_heap collector export report file_limits

.PHONY: demo test chip lint soak bench constraints

demo: $(VENV)/hil.installed
	$(BIN)/waymote demo

test: $(VENV)/dev.installed
	$(BIN)/pytest --numprocesses auto --dist worksteal

# loadgroup hands out one test at a time, so that the two long ones run side by side.
chip: $(VENV)/dev.installed $(VENV)/node_modules/rp2040js
	$(BIN)/pytest --numprocesses 2 --dist loadgroup -m chip tests/hil/runtimes/rp2040

lint: $(VENV)/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	bash .ci/mypy-firmware $(BIN)/python
	$(BIN)/lint-imports

soak: $(VENV)/dev.installed
	$(BIN)/pytest --numprocesses auto --dist worksteal -m slow
	$(BIN)/python -m tests.benchmarks.soak

bench: $(VENV)/dev.installed
	set -e; for name in $(BENCHMARKS); do echo "== $$name"; $(BIN)/python -m tests.benchmarks.$$name; done

# Pins what is installed now. Upgrade in the environment first, and run the tests.
constraints: $(VENV)/dev.installed
	$(BIN)/python -m pip list --format freeze --exclude waymote --exclude pip > constraints.txt

$(VENV)/node_modules/rp2040js: | $(VENV)/dev.installed
	npm install --silent --no-save --prefix $(VENV) rp2040js@1.4.3

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/%.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[$*]'
	touch $@
