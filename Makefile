PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
TEST_EXTRAS := train,dev
# The test workers already fill both cores.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1

.PHONY: demo test

demo: .venv/train.installed
	$(BIN)/restvolt demo

test: .venv/test.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(ONE_THREAD) $(BIN)/pytest --numprocesses 2

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("restvolt needs Python 3.11 or newer: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/train.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable ".[train]"
	@touch $@

.venv/test.installed: pyproject.toml constraints.txt Makefile | $(BIN)/pip
	$(INSTALL) --editable ".[$(TEST_EXTRAS)]"
	@touch $@
