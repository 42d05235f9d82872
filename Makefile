PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# Python compiles and keeps only the modules that are used, also where the environment has turned that off.
export PYTHONDONTWRITEBYTECODE :=

.PHONY: demo test lint reproduce benchmark

demo: $(VENV)/.installed
	@printf "\nThe paper's case, which may fall short every other time:\n\n"
	$(BIN)/qnetsim run d2 --out results/demo-paper --force
	@printf "\nThe same demand, promised to fall short once in 100,000 times:\n\n"
	$(BIN)/qnetsim run promise --out results/demo --force

test: $(VENV)/.installed
	$(BIN)/pytest -n auto --dist worksteal

lint: $(VENV)/.installed
	$(BIN)/pip install --quiet --no-compile -e ".[dev]"
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

reproduce: $(VENV)/.installed
	$(BIN)/qnetsim reproduce --out results/paper --force

benchmark: $(VENV)/.installed
	$(BIN)/python analysis/benchmark.py

$(VENV)/.installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "qnetsim needs Python 3.11 or newer: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --no-compile -e ".[test]"
	touch $@
