PYTHON ?= python3
BIN := .venv/bin
LOWEST ?= tests/test_release.py tests/test_random_graphs.py tests/test_every_node.py tests/core/test_graph_files.py \
	tests/core/test_command_line.py tests/plugins/batch/test_batch.py tests/devices/adc/test_adc_brainflow.py \
	-k "not trains_a_model and not lsl and not classify"
STARTERS := plugins/myograph_plugins/learning/starters

.PHONY: demo test quick lowest parts lint bench docs starters

demo: .venv/.base
	$(BIN)/myograph demo

# Three workers on two cores fill the waits of the real-time tests; threads inside each would only compete.
# Many tests start a process, and without cached bytecode each would compile torch anew.
test: lint parts
	OMP_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder

quick: .venv/.test
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadfile tests/test_release.py tests/plugins/filters \
		tests/core/test_runtime.py tests/core/test_graph_files.py tests/core/test_alignment.py \
		tests/plugins/files/test_text.py tests/plugins/files/test_node.py

# The oldest versions that pyproject.toml allows. The network is loopback alone, in case one of them listens widely.
lowest: .venv/.test
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .lowest
	$(BIN)/uv pip install --quiet --python .lowest --resolution lowest-direct \
		--editable ".[brainflow,cluster,formats,labs,links,pandas,parquet,view]"
	$(BIN)/uv pip install --quiet --python .lowest pytest pytest-timeout hypothesis pyedflib pybv eeglabio
	OMP_NUM_THREADS=1 unshare --map-root-user --net sh -c 'ip link set lo up && .lowest/bin/pytest -q $(LOWEST)'

parts:
	tests/install_parts.sh

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.test parts
	$(BIN)/python tests/benchmarks $(ONLY)

docs: .venv/.base
	$(BIN)/myograph nodes --markdown > docs/nodes.md
	$(BIN)/python docs/reference.py

starters: .venv/.test
	$(BIN)/myograph train gestures simulated:1-40 --out $(STARTERS)/gestures2.model --overwrite
	$(BIN)/myograph train control simulated:1-40 --out $(STARTERS)/control.model --overwrite
	$(BIN)/myograph train fingers simulated:1-40 --out $(STARTERS)/fingers.model --overwrite
	$(BIN)/myograph train spasticity simulated:1-120 --set learn_from=evidence --set "network={type: mlp, width: 16}" \
		--merge tonic=steady --merge contraction=steady --merge tremor=rhythmic --merge clonic=rhythmic \
		--out $(STARTERS)/spasticity2.model --overwrite

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.test: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable ".[test]"
	@touch $@ .venv/.base
