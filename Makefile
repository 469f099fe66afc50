PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint docs bench accuracy
.PRECIOUS: $(VENV)/.with-%

demo: $(VENV)/.installed
	$(BIN)/windgrid demo $(ARGS)

# Each test process gets one core, so the linear algebra must not start threads of its own.
test: $(VENV)/.with-test
	OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile $(ARGS)

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.with-docs
	$(BIN)/sphinx-build -q -W --keep-going docs docs/_build

bench: $(VENV)/.with-bench
	$(BIN)/python -m tests.benchmarks.bench_speed $(ARGS)

accuracy: $(VENV)/.with-bench
	for subject in methods records maps; do $(BIN)/python -m tests.benchmarks.bench_$$subject || exit 1; done

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e .
	touch $@

$(VENV)/.with-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e ".[$*]"
	touch $@
