# Each target installs what it needs into .venv, and touches nothing outside it.
SHELL := bash
PYTHON ?= $(shell command -v python3.11 || echo python3)
VENV ?= .venv
BIN := $(VENV)/bin
ON_PATH := PATH="$(abspath $(BIN)):$$PATH"

BENCHMARKS := tracker search replay open_track read_crd faintest false_locks \
	service_load service_messages raw_events run service_endurance

# The matrices are small: threads in the linear algebra would only fight the test workers for the cores.
export OPENBLAS_NUM_THREADS := 1

.PHONY: demo install test test-slow lint referee benchmarks

demo: install
	$(BIN)/rangegate demo $(DEMO_FLAGS)

install: $(VENV)/.has-product

test: $(VENV)/.has-test
	$(BIN)/rangegate compile
	$(BIN)/pytest -n auto --dist worksteal -m "not slow"

test-slow: $(VENV)/.has-test $(VENV)/.has-peers
	$(BIN)/rangegate compile
	$(BIN)/pytest -n auto --dist worksteal -m slow

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

referee: install
	$(BIN)/rangegate compile
	$(MAKE) --jobs 2 --output-sync $(addprefix referee-,rough hard memory day tracking noise sorka)
	$(ON_PATH) ../shared/cases/run

referee-rough referee-day: referee-%:
	$(ON_PATH) python ../shared/referee/$*.py --check 2> >(grep -v '^{' >&2)  # less the service's log

referee-%:
	$(ON_PATH) python ../shared/referee/referee.py --check $*

benchmarks: $(VENV)/.has-test $(VENV)/.has-peers
	status=0; for name in $(BENCHMARKS); do \
		echo "== $$name"; $(BIN)/python benchmarks/$$name.py || status=1; \
	done; exit $$status

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-product: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	touch $@ $(VENV)/.has-product
