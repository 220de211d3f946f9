PYTHON ?= python3
INSTALLED := .venv/.installed

# DVC's stages call `epifit` by name.
export PATH := $(CURDIR)/.venv/bin:$(PATH)

# pip would compile on one core, and the libraries' own tests too. A few files there never compile.
define install
	.venv/bin/python -m pip install --quiet --no-compile --constraint constraints.txt --editable ".[$(1)]"
	.venv/bin/python -W ignore -m compileall -qq -j 0 -x /tests/ pipeline .venv/lib || true
endef

.PHONY: all install lab test lint pytest bench bench-accuracy

all: $(INSTALLED)
	.venv/bin/dvc repro

install: $(INSTALLED)

lab: .venv/.lab
	.venv/bin/jupyter lab --LabApp.default_url=/lab/tree/notebooks/1-inspect-a-fit.ipynb

test: $(INSTALLED)
	$(MAKE) --no-print-directory --jobs=2 lint pytest

lint: $(INSTALLED)
	.venv/bin/ruff check
	.venv/bin/ruff format --check
	.venv/bin/mypy

pytest: $(INSTALLED)
	.venv/bin/pytest --numprocesses=2 --dist=loadfile --no-loadscope-reorder

bench: .venv/.bench
	.venv/bin/python benchmarks/solver.py
	.venv/bin/python benchmarks/scaling.py
	.venv/bin/python benchmarks/sampler.py
	.venv/bin/python benchmarks/ingest.py
	.venv/bin/python benchmarks/pipeline.py

bench-accuracy: $(INSTALLED)
	.venv/bin/python benchmarks/intervals.py
	.venv/bin/python benchmarks/forecasts.py

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "epifit needs Python 3.11 or later. Name one: make PYTHON=python3.12"; exit 1; }
	test -x .venv/bin/pip || $(PYTHON) -m venv .venv
	$(call install,dev)
	test -e .git || .venv/bin/dvc config --local core.no_scm true
	touch $@

.venv/.lab .venv/.bench: .venv/.%: $(INSTALLED)
	$(call install,$*)
	touch $@
