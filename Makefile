# Every target builds .venv by itself. To choose the interpreter: make PYTHON=python3.12 test
PYTHON ?= python3

# An active conda environment takes its place if it comes from environment.yml. Any other, such as
# base, lacks the editable ddd or the tools.
CONDA_DDD := $(wildcard $(CONDA_PREFIX)/lib/python3*/site-packages/__editable__.ddd-*)
ifneq ($(and $(CONDA_PREFIX),$(CONDA_DDD),$(wildcard $(CONDA_PREFIX)/bin/lint-imports)),)
BIN := $(CONDA_PREFIX)/bin
STAMP :=
# The environment may have been made from another checkout.
export PYTHONPATH := $(CURDIR)
else
BIN := .venv/bin
STAMP := .venv/.installed
endif

# A kernel named python3 elsewhere on the machine must not shadow the one in .venv.
export JUPYTER_PREFER_ENV_PATH := 1
# Only the target `figures` may write to figures/.
unexport DDD_FIGURES
# Output must not depend on the machine. The number of threads changes the last digits of a sum,
# and whether a progress line appears depends on speed.
REPEATABLE := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 \
	VECLIB_MAXIMUM_THREADS=1 DDD_PROGRESS=0

.PHONY: figures test lab app lint sync bench batch calibrate test-browser

figures: $(STAMP)
	$(REPEATABLE) DDD_FIGURES="$(CURDIR)/figures" $(BIN)/python -m tools.notebooks run $(NOTEBOOKS)

# loadfile keeps the cells of a notebook in one worker, and so in one kernel.
test: $(STAMP)
	$(REPEATABLE) $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile -ra \
		--doctest-modules --nbval --nbval-current-env --nbval-sanitize-with tools/nbval.cfg \
		tests ddd $(wildcard notebooks/*.ipynb)

lab: $(STAMP)
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python -m jupyterlab \
		--config="$(CURDIR)/tools/lab_config.py" $(LAB_FLAGS)

app: $(STAMP)
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python -m tools.app $(APP_FLAGS)

lint: $(STAMP)
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/python -m tools.notebooks check

sync: $(STAMP)
	$(REPEATABLE) $(BIN)/python -m tools.notebooks sync $(NOTEBOOKS)

bench: $(STAMP)
	$(BIN)/python -m benchmarks.speed

batch: $(STAMP)
	$(REPEATABLE) $(BIN)/python -m benchmarks.batch

calibrate: $(STAMP)
	$(BIN)/python -m benchmarks.calibrate

test-browser: $(STAMP)
	$(BIN)/python -m pytest -ra tests/browser

.venv/bin/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
		echo "ddd needs Python 3.11 or newer, but '$(PYTHON) --version' says: $$($(PYTHON) --version 2>&1)"; \
		echo "Name a newer one, for example: make PYTHON=python3.12 $(MAKECMDGOALS)"; exit 1; } >&2
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | .venv/bin/pip
	@echo "Installing ddd and its tools into .venv. The first time takes a few minutes."
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[notebooks,mosek,dev]"
	@touch $@
