# Each target installs what it needs into .venv. Choose another interpreter with PYTHON=...

PYTHON ?= $(shell for name in python3 python3.13 python3.12 python3.11 python; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null \
	&& echo $$name && break; done)
VENV ?= .venv
BIN := $(VENV)/bin
# The workers share the cores, so each gets one BLAS thread.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest \
	-n auto --maxprocesses 4 --dist loadfile

.PHONY: demo test lint docs notebooks
.NOTPARALLEL:

demo: $(VENV)/installed
	$(BIN)/rbfrom demo --overwrite

test: $(VENV)/installed-test
	$(PYTEST)

lint: $(VENV)/installed-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

docs: $(VENV)/installed-docs
	$(BIN)/sphinx-build --fail-on-warning --quiet docs docs/_build
	@echo "Open docs/_build/index.html"

notebooks: $(VENV)/installed-test $(VENV)/installed-notebooks
	$(PYTEST) --dist load -m notebook tests/test_notebooks.py

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "Python 3.11 or newer was not found: set PYTHON=..."; exit 1; }
	$(PYTHON) -m venv $(VENV)
