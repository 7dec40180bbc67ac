# Every target sets up what it needs in $(VENV); only Python 3.11+ and make must be present.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run test lint reports benchmarks campaign

run: $(VENV)/.installed
	$(BIN)/transcribe compare kenya-budget

test: $(VENV)/.installed-dev
	$(BIN)/pytest -q -rs -n auto

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

reports: $(VENV)/.installed
	$(BIN)/python -m reports.build

benchmarks: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.workloads

campaign: $(VENV)/.installed
	$(BIN)/python -m benchmarks.campaign

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q --disable-pip-version-check -e .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q --disable-pip-version-check -e '.[dev]'
	touch $@ $(VENV)/.installed
