PYTHON ?= python3
BIN := .venv/bin
BENCHMARKS ?= $(sort $(basename $(notdir $(wildcard benchmarks/*.py))))

.PHONY: demo test lint reference bench clean

demo: .venv/.base
	@$(BIN)/i2clab demo

test: .venv/.test
	$(BIN)/pytest -n auto -q

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

reference: .venv/.base
	$(BIN)/python docs/make_reference.py

bench: .venv/.test
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[bench]'
	@status=0; for name in $(BENCHMARKS); do echo "== $$name"; $(BIN)/python benchmarks/$$name.py || status=1; done; exit $$status

clean:
	rm -rf .venv build dist *.egg-info

.venv/.base: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("i2clab needs Python 3.11 or later: run make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/.test: .venv/.base
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[test]'
	@touch $@

.venv/.lint: .venv/.test
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[lint]'
	@touch $@
