PYTHON ?= python3
INSTALLED := .venv/.installed

# DVC's stages call `epifit` by name.
export PATH := $(CURDIR)/.venv/bin:$(PATH)

.PHONY: all install test bench

all: $(INSTALLED)
	.venv/bin/dvc repro

install: $(INSTALLED)

test: $(INSTALLED)
	.venv/bin/ruff check
	.venv/bin/ruff format --check
	.venv/bin/mypy
	.venv/bin/pytest --numprocesses=2 --dist=loadfile --no-loadscope-reorder

bench: $(INSTALLED)
	.venv/bin/python benchmarks/solver.py
	.venv/bin/python benchmarks/ingest.py
	.venv/bin/python benchmarks/intervals.py
	.venv/bin/python benchmarks/forecasts.py

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "epifit needs Python 3.11 or later. Name one: make PYTHON=python3.12"; exit 1; }
	test -x .venv/bin/pip || $(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	.venv/bin/python -m compileall -q pipeline
	touch $@
