PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-long lint bench schedules clean

demo: .venv/.installed
	@$(BIN)/routerd demo

test: .venv/.installed-dev
	$(BIN)/pytest --numprocesses 2 --dist worksteal

test-long: .venv/.installed-dev
	$(BIN)/pytest -m long --capture=no

lint: .venv/.installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.installed-dev
	$(BIN)/python benchmarks/backbone.py

schedules: .venv/.installed-dev
	$(BIN)/python benchmarks/schedules.py

clean:
	rm -rf .venv dist .*_cache .hypothesis

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("routerd needs Python 3.11 or later; name one with: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ .venv/.installed
