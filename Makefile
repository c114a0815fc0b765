PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
TEST_EXTRAS := all,dev
# The test workers already fill both cores.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1

.PHONY: demo test models curves

demo: .venv/train.installed
	$(BIN)/restvolt demo

test: .venv/test.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(ONE_THREAD) $(BIN)/pytest --numprocesses 2

# Rebuilds the bundled models and curves from the folder that RESTVOLT_DATA names.
NEEDS_DATA = @test -n "$(RESTVOLT_DATA)" || { echo "Set RESTVOLT_DATA to the folder of real cell data." >&2; exit 2; }
CREDIT := Data: Zhu et al. 2022, Nature Communications 13:2261.
CELLS_nca := 3.5 Ah NCA 18650 cells at 25, 35 and 45 C, charged at 0.25 to 1 C and discharged at 1 C.
CELLS_ncm := 3.5 Ah NCM 18650 cells at 25, 35 and 45 C, charged at 0.5 C and discharged at 1 C.
CELLS_blend := 2.5 Ah NCM+NCA 18650 cells at 25 C, charged at 0.5 C and discharged at 1 to 4 C.

models: model-nca model-ncm model-blend

curves: .venv/train.installed
	$(NEEDS_DATA)
	$(BIN)/python benchmarks/typical_curves.py --data "$(RESTVOLT_DATA)" -o edge/models

model-%: .venv/train.installed
	$(NEEDS_DATA)
	$(BIN)/restvolt train "$(RESTVOLT_DATA)/relaxation/$*.csv" -o edge/models/$*.model \
		--replaces edge/models/$*.model --adc-step-mv 1 --adc-offset-mv 2 --note "Holds only for $(CELLS_$*) $(CREDIT)"

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("restvolt needs Python 3.11 or newer: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/train.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable ".[train]"
	@touch $@

.venv/test.installed: pyproject.toml constraints.txt Makefile | $(BIN)/pip
	$(INSTALL) --editable ".[$(TEST_EXTRAS)]"
	@touch $@
