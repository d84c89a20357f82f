# Each target sets up what it needs in .venv. `make test PYTHON=python3.13 VENV=.venv-313` picks another Python.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo docs test test-all test-quick test-lowest test-cuda lint

demo: $(VENV)/.core
	$(BIN)/nppls solve configs/axle_housing.toml --out results/demo --overwrite

docs: $(VENV)/.docs
	$(BIN)/sphinx-build --quiet --fail-on-warning docs site
	@echo "Open site/index.html"

test: $(VENV)/.checks
	$(BIN)/pytest -n auto --maxprocesses 8 --dist worksteal

test-all: $(VENV)/.checks
	$(BIN)/pytest -n auto --maxprocesses 8 --dist worksteal --all

test-quick: $(VENV)/.checks
	$(BIN)/pytest -n auto --maxprocesses 8 --dist worksteal --quick

test-lowest:
	$(MAKE) VENV=.venv-lowest .venv-lowest/.lowest
	.venv-lowest/bin/pytest -n auto --maxprocesses 8 --dist worksteal

test-cuda:
	$(MAKE) VENV=.venv-cuda .venv-cuda/.cuda
	JAX_PLATFORMS=cpu .venv-cuda/bin/pytest --all tests/backend/test_gpu.py

lint: $(VENV)/.checks
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(VENV)/.made:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: set PYTHON")'
	$(PYTHON) -m venv $(VENV)
	@touch $@

$(VENV)/.core: pyproject.toml | $(VENV)/.made
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.checks: pyproject.toml | $(VENV)/.made
	$(BIN)/python -m pip install --quiet --editable '.[test,lint]'
	@touch $@ $(VENV)/.core $(VENV)/.docs

$(VENV)/.docs: pyproject.toml | $(VENV)/.made
	$(BIN)/python -m pip install --quiet --editable '.[docs]'
	@touch $@ $(VENV)/.core

# Each requirement that has a lower bound, at that very version.
$(VENV)/.lowest: pyproject.toml | $(VENV)/.made
	grep -oE '"[a-z-]+>=[0-9.]+' pyproject.toml | sed 's/"//; s/>=/==/' > $(VENV)/lowest.txt
	$(BIN)/python -m pip install --quiet --constraint $(VENV)/lowest.txt --editable '.[test]'
	@touch $@

$(VENV)/.cuda: pyproject.toml | $(VENV)/.made
	$(BIN)/python -m pip install --quiet --editable '.[cuda]' pytest numba
	@touch $@
