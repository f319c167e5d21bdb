PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
LOWEST := .venv-lowest
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
PARALLEL := -n auto --maxprocesses 4 --dist loadfile

.PHONY: install demo test test-lowest lint docs figures options validate bench test-slurm

install: .venv/.installed

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "ggmts needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) -e .
	touch $@

.venv/.extra-%: .venv/.installed
	$(PIP) -e '.[$*]'
	touch $@

demo: install
	$(BIN)/ggmts demo

test: .venv/.extra-dev
	$(ONE_THREAD) $(BIN)/pytest $(PARALLEL) $(TESTS)

$(LOWEST)/.installed: pyproject.toml tools/lowest.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) tools/lowest.py > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet -c $(LOWEST)/pins.txt -e '.[dev,slurm]'
	touch $@

# Old libraries use deprecated parts of their own dependencies, which are the newest here.
test-lowest: $(LOWEST)/.installed
	$(ONE_THREAD) $(LOWEST)/bin/pytest -W ignore::DeprecationWarning $(PARALLEL) $(TESTS)

lint: .venv/.extra-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	$(BIN)/snakefmt --check Snakefile workflow examples
	$(BIN)/snakemake --lint

docs: .venv/.extra-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

figures: .venv/.extra-dev
	$(ONE_THREAD) $(BIN)/python -m tools.figures
	$(BIN)/python examples/demo_images.py
	$(ONE_THREAD) $(BIN)/python -m validation.amount
	$(ONE_THREAD) $(BIN)/python -m validation paper

options: install
	$(BIN)/python -m tools.options

validate: .venv/.extra-dev
	$(ONE_THREAD) $(BIN)/python -m validation $(PARTS)

bench: .venv/.extra-bench
	$(BIN)/python -m benchmarks $(PARTS)

test-slurm: .venv/.extra-slurm
	$(BIN)/python -m tests.slurm
