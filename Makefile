PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Without cached bytecode, every worker and subprocess compiles its imports again.
unexport PYTHONDONTWRITEBYTECODE
# One BLAS thread a worker: the tests already use every core.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --dist worksteal

.PHONY: demo test docs lint coverage test-peers test-oldest test-install clean

demo: $(VENV)/.has-plot
	$(BIN)/python examples/demo.py

test: $(VENV)/.has-test
	$(PYTEST) $(ARGS)

docs: $(VENV)/.has-docs
	$(BIN)/python -m sphinx --quiet --fail-on-warning docs build/docs
	@echo "Open build/docs/index.html"

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

coverage: $(VENV)/.has-test
	$(PYTEST) --cov --cov-fail-under=95

# The tests against libraries that need an older pandas, in a venv of their own.
test-peers: override VENV := $(VENV)-peers
test-peers:
	$(MAKE) VENV=$(VENV) $(VENV)/.has-torch $(VENV)/.has-peers
	$(VENV)/bin/python -m pytest -q tests/io tests/combiners/joint tests/agents/adapters tests/agents/panel tests/distributions tests/test_examples.py tests/test_sktime.py -k "statsforecast or skpro or sktime or NGBoost or pretrained_example or own_distribution or real_output or lightgbm or chronos or hierarchicalforecast"

# Every dependency at its lower bound, with the libraries that need an older pandas.
test-oldest: override VENV := $(VENV)-oldest
test-oldest:
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet uv
	$(VENV)/bin/uv pip install --quiet --python $(VENV) --resolution lowest-direct --editable ".[test,skpro]" "ngboost>=0.5.5"
	OMP_NUM_THREADS=1 $(VENV)/bin/python -m pytest -q -n auto --dist worksteal $(ARGS)

test-install: $(VENV)/.has-plot
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/python tests/installed.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)
	-$(BIN)/python -m pip install --quiet uv

# The peers' tests need no GPU. pip can be set to find a CPU build of this version; uv cannot.
$(VENV)/.has-torch: | $(BIN)/python
	$(BIN)/python -m pip install --quiet torch==2.13.0
	touch $@

# uv is many times quicker, but does not read pip's settings, so pip takes over if it fails.
$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/uv pip install --quiet --python $(BIN)/python --editable ".[$*]" || $(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

clean:
	find skbps tests -name __pycache__ -prune -exec rm -r {} +
	rm -rf build dist output docs/reference/api docs/gallery docs/sg_execution_times.rst
