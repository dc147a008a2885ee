PYTHON ?= python3
DATASET ?= demo
BIN := .venv/bin
# Processes, each with a network and a process table of its own, take the test files in turn.
WORKERS ?= 3
# They share the cores, so OpenBLAS's idle threads must sleep rather than spin.
PYTEST := OPENBLAS_THREAD_TIMEOUT=4 $(BIN)/python -m pytest --dist loadfile --no-loadscope-reorder \
	--tx '$(WORKERS)*popen//python=tests/isolated.sh $(BIN)/python'

.PHONY: install install-dev search test test-slow test-all test-other-processor lint

install: .venv/installed
install-dev: .venv/installed-dev

.venv/installed: pyproject.toml constraints.txt
	PYTHON='$(PYTHON)' sh install.sh
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt
	PYTHON='$(PYTHON)' sh install.sh dev
	touch .venv/installed $@

search: install
	$(BIN)/python tune/search.py --dataset $(DATASET) $(ARGS)

test: install-dev
	$(PYTEST) -m 'not slow' $(ARGS)

test-slow: install-dev
	$(PYTEST) -m slow $(ARGS)

test-all: install-dev
	$(PYTEST) $(ARGS)

# Kernels for a plain processor round differently, so this shows what a stored sample does on another machine.
test-other-processor: install-dev
	NUMBA_CPU_NAME=generic NUMBA_CPU_FEATURES= $(PYTEST) -m 'not slow' tests/stored $(ARGS)

lint: install-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
