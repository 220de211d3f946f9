PYTHON ?= python3
# Others' data, for the benchmarks: by default, beside the mirror.
HUB ?= $(EPIFIT_MIRROR)/../hub
FLU ?= $(EPIFIT_MIRROR)/../flu
DENGUE ?= $(EPIFIT_MIRROR)/../dengue
PETAB ?= $(EPIFIT_MIRROR)/../petab
SAO_PAULO ?= $(EPIFIT_MIRROR)/../samples/ministry/sao-paulo-weeks-across.csv
BUBAR ?= $(EPIFIT_MIRROR)/../known/decisions
LYNX_HARE ?= $(EPIFIT_MIRROR)/../known/lynx-hare/lynx-hare.yaml
INSTALLED := .venv/.installed
PYTEST := pytest --numprocesses=2 --dist=loadfile --no-loadscope-reorder

# DVC's stages call `epifit` by name.
export PATH := $(CURDIR)/.venv/bin:$(PATH)

# pip would compile on one core, and the libraries' own tests too. A few files there never compile.
define install
	.venv/bin/python -m pip install --quiet --no-compile --constraint constraints.txt --editable ".[$(1)]"
	.venv/bin/python -W ignore -m compileall -qq -j 0 -x /tests/ pipeline .venv/lib || true
endef

.PHONY: all install lab test quick lint pytest docs test-oldest bench bench-accuracy

# With no network and no mirror, this one run may simulate its data. Every file then says so.
all: $(INSTALLED)
	EPIFIT_DEMONSTRATION=1 .venv/bin/dvc repro

install: $(INSTALLED)

lab: .venv/.lab
	.venv/bin/jupyter lab --LabApp.default_url=/lab/tree/notebooks/1-inspect-a-fit.ipynb

test: $(INSTALLED)
	$(MAKE) --no-print-directory --jobs=2 lint pytest docs

quick: lint
	$(PYTEST) -m "not slow"

lint: $(INSTALLED)
	.venv/bin/ruff check
	.venv/bin/ruff format --check
	.venv/bin/lint-imports
	.venv/bin/mypy

pytest: $(INSTALLED)
	$(PYTEST)

docs: $(INSTALLED)
	.venv/bin/sphinx-build --quiet --fresh-env --fail-on-warning --keep-going docs docs/_build

# With each dependency at its lower bound in pyproject.toml.
test-oldest:
	$(PYTHON) -m venv --clear .venv-oldest
	sed -nE 's/^ +"([^">]+)>=([0-9.]+).*/\1==\2/p' pyproject.toml > .venv-oldest/bounds.txt
	.venv-oldest/bin/pip install --quiet --constraint .venv-oldest/bounds.txt --editable ".[dev]"
	PATH="$(CURDIR)/.venv-oldest/bin:$$PATH" $(PYTEST)

bench: .venv/.bench .venv-peers/.installed
	.venv/bin/python benchmarks/solver.py
	.venv/bin/python benchmarks/scaling.py
	.venv/bin/python benchmarks/sampler.py $(wildcard $(LYNX_HARE))
	test ! -d "$(PETAB)" || .venv/bin/python benchmarks/fitting.py "$(PETAB)"
	.venv/bin/python benchmarks/strata.py ages analysis cost
	.venv/bin/python benchmarks/filter.py
	.venv/bin/python benchmarks/ingest.py
	.venv/bin/python benchmarks/decisions.py sir
	.venv/bin/python benchmarks/decisions.py ages
	test ! -f "$(SAO_PAULO)" || .venv/bin/python benchmarks/bulletin.py speed "$(SAO_PAULO)"
	.venv/bin/python benchmarks/jobs.py
	.venv/bin/python benchmarks/pipeline.py

bench-accuracy: $(INSTALLED)
	.venv/bin/python benchmarks/calibration.py
	.venv/bin/python benchmarks/tails.py ethiopia benchmarks/cases-only.yaml
	.venv/bin/python benchmarks/limits.py
	.venv/bin/python benchmarks/forecasts.py
	.venv/bin/python benchmarks/rt.py
	.venv/bin/python benchmarks/line_lists.py simulated
	.venv/bin/python benchmarks/strata.py pooling
	.venv/bin/python benchmarks/outbreaks.py
	.venv/bin/python benchmarks/outbreaks.py 100 20
	.venv/bin/python benchmarks/diseases.py
	.venv/bin/python benchmarks/replay.py
	test ! -d "$(HUB)" || .venv/bin/python benchmarks/hub.py covid "$(HUB)"
	test ! -d "$(FLU)" || .venv/bin/python benchmarks/hub.py influenza "$(FLU)"
	test ! -d "$(DENGUE)" || .venv/bin/python benchmarks/dengue.py months "$(DENGUE)"
	test ! -d "$(DENGUE)" || .venv/bin/python benchmarks/dengue.py seasons "$(DENGUE)"
	.venv/bin/python benchmarks/wards.py
	.venv/bin/python benchmarks/bulletin.py alerts
	.venv/bin/python benchmarks/bulletin.py trends
	test ! -f "$(SAO_PAULO)" || .venv/bin/python benchmarks/bulletin.py backtest "$(SAO_PAULO)"
	.venv/bin/python benchmarks/decisions.py chance
	test ! -d "$(BUBAR)" || .venv/bin/python benchmarks/decisions.py bubar "$(BUBAR)"
	test -z "$(SURVEYS)" || .venv/bin/python benchmarks/serosurveys.py "$(SURVEYS)"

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

# pyPESTO needs another ANTLR runtime than DVC does. AMICI builds with a C++ compiler and HDF5.
.venv-peers/.installed:
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/pip install --quiet "pypesto[amici,fides,petab]==0.7.*" "amici==1.0.*" cmdstanpy numpyro
	touch $@
