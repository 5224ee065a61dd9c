PYTHON ?= python3
BIN := .venv/bin
STARTERS := plugins/myograph_plugins/learning/starters

.PHONY: demo test lint bench docs starters

demo: .venv/.base
	$(BIN)/myograph demo

test: lint
	tests/install_parts.sh
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile --durations 15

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
	$(BIN)/myograph train gestures simulated:1-40 --out $(STARTERS)/gestures.model --overwrite
	$(BIN)/myograph train fingers simulated:1-40 --out $(STARTERS)/fingers.model --overwrite
	$(BIN)/myograph train spasticity simulated:1-120 --merge tonic=contraction --out $(STARTERS)/spasticity.model --overwrite

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.test: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[test]"
	@touch $@ .venv/.base
