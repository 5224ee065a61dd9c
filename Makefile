PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench docs starters

demo: .venv/.base
	$(BIN)/myograph demo

test: lint
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.test
	$(BIN)/python tests/benchmarks $(ONLY)

docs: .venv/.base
	$(BIN)/myograph nodes --markdown > docs/nodes.md

starters: .venv/.test
	$(BIN)/myograph train gestures simulated:1-40 --out plugins/myograph_plugins/learning/starters/gestures.model --overwrite

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.test: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[test]"
	@touch $@ .venv/.base
