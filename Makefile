# Each target sets up .venv first if it must. docs/nightly.md describes them.

# The Python that makes .venv: the first of these that is 3.11 or later and can.
PYTHON ?= python3 python3.13 python3.12 python3.11 python3.14 python
# Seconds for one solve in the experiments, where the dense peers would take hours.
TIME_LIMIT ?= 60
# More flags for the experiments' runs, as in RUN_FLAGS='--jobs 4'.
RUN_FLAGS ?=

# With no PATH at all, Python and the compilers cannot find their own parts.
export PATH := $(or $(PATH),/usr/local/bin:/usr/bin:/bin)

BIN := .venv/bin
BENCH := $(BIN)/ssarc-bench
# Named after this folder, as the .venv of a copied checkout would run the original's code.
INSTALLED := .venv/.installed-$(firstword $(shell pwd -P | cksum))

COMPARISONS := $(basename $(notdir $(wildcard ssarc_bench/report/published/*.csv)))
# Always the built-in models, so that the baseline holds with CUTEst and without.
NIGHTLY_RUN := run --list equality.txt --tol 1e-8 --source builtin

.PHONY: install bench test lint nightly baseline paper compare speed starts ablation library clean
.NOTPARALLEL:  # targets that ran side by side would spoil each other's times

install: $(INSTALLED)

bench: $(INSTALLED)
	$(BENCH) run --list equality.txt --tol 1e-8

test: $(INSTALLED)-dev
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(INSTALLED)-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# The report comes before the check, as it is most wanted when the check fails.
nightly: $(INSTALLED)
	rm -f results/nightly/report.html results/nightly/junit.xml
	$(BENCH) $(NIGHTLY_RUN) --results-dir results/nightly
	$(BENCH) report --results-dir results/nightly --out results/nightly/report.html
	$(BENCH) check --results-dir results/nightly --against results/baseline --allow-rounding \
		--junit results/nightly/junit.xml

baseline: $(INSTALLED)
	rm -rf results/new-baseline
	$(BENCH) $(NIGHTLY_RUN) --results-dir results/new-baseline
	rm -rf results/baseline
	mv results/new-baseline/* results/baseline
	rmdir results/new-baseline

# $(call profiles,NAME,ARGUMENTS) writes NAME in each format, and its caption; likewise `tables`.
profiles = $(BENCH) profile $(2) --out $(1).pdf --out $(1).png > $(1).txt
tables = $(BENCH) table $(2) $(foreach format,tex md html csv,--out $(1).$(format))

paper: $(INSTALLED)
	mkdir -p results/paper
	for key in $(COMPARISONS); do $(call tables,results/paper/$$key,--compare $$key) || exit; done
	$(call profiles,results/paper/profile-li2002,--compare li2002)
	$(call profiles,results/paper/profile-liu2011,--compare liu2011)
	$(call profiles,results/paper/profile-chen2020,--compare chen2020)

# $(call experiment,NAME,ARGUMENTS) makes a run in results/NAME, with its tables and profiles.
define experiment
$(BENCH) run $(2) --time-limit $(TIME_LIMIT) --results-dir results/$(1) $(RUN_FLAGS)
$(call tables,results/$(1)/table,--results-dir results/$(1))
$(call tables,results/$(1)/summary,--results-dir results/$(1) --summary)
$(call profiles,results/$(1)/profile,--results-dir results/$(1) --metric N_f --metric CPU)
$(BENCH) report --results-dir results/$(1) --out results/$(1)/report.html
$(BENCH) table --results-dir results/$(1) --summary
endef

compare: $(INSTALLED)
	$(call experiment,compare,--list equality.txt --tol 1e-8 --solver all)

# Each row is set against the fastest setting of any peer, and IPOPT's may be another ordering.
TIMED := --source builtin --solver ssarc --solver peers --solver 'ipopt[mumps_pivot_order=0]'

speed: $(INSTALLED)
	$(call experiment,speed,--list equality.txt $(TIMED) --repeat 5 \
		--out results/speed/speed.csv --out results/speed/speed.md)
	$(BENCH) profile --results-dir results/speed --metric CPU --out results/speed/speed.png
	$(call experiment,speed/large,--list large.txt $(TIMED) --repeat 3)

starts: $(INSTALLED)
	$(call experiment,starts,--list small.txt --starts 10 --solver ssarc --solver peers)

# ssarc, and then ssarc with each safeguard off in turn.
ABLATED = --solver ssarc $$($(BIN)/python -c 'from ssarc_bench.solver.options import SAFEGUARDS; \
	print(*(f"--solver=ssarc[{name}={off}]" for name, off in SAFEGUARDS.items()))')

ablation: $(INSTALLED)
	$(call experiment,ablation,--list equality.txt $(ABLATED))
	$(call experiment,ablation/starts,--list small.txt --starts 10 $(ABLATED))
ifdef MASTSIF
	$(call experiment,ablation/practice,--list practice.txt $(ABLATED))
else
	@echo "practice.txt is left out, as it needs CUTEst."
endif

# `minimize` with its defaults, beside SciPy's solvers. It fails on any false success.
library: $(INSTALLED)
	$(BIN)/python -m benchmarks results/library

# `make results` and `make docs`: the runs behind the manual, and its figures.
include manual/runs.mk

# Results are measurements, so they stay.
clean:
	rm -rf .venv build dist .mypy_cache .ruff_cache .pytest_cache .import_linter_cache
	find ssarc_bench benchmarks examples manual tests -name __pycache__ -prune -exec rm -rf {} +

# A .venv is made again if it is broken, is from another folder, or its first install was cut off.
$(INSTALLED): pyproject.toml $(BIN)/python
	@if ! { test ! -e .venv/.unfinished && $(BIN)/python -c '' && \
		{ test -e $(BIN)/pip || $(BIN)/python -m ensurepip --default-pip; } && \
		grep -qF "$$(pwd -P)/.venv/" $(BIN)/pip; } >/dev/null 2>&1; \
	then \
		for name in $(PYTHON); do \
			python=$$(command -v "$$name") && "$$python" -c \
				'import ensurepip, sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break; \
			python=; \
		done; \
		if test -z "$$python"; then \
			echo "Found no Python 3.11 or later with venv (on Debian, python3-venv) among: $(PYTHON)." \
				"Install one, or name it: make PYTHON=/path/to/python3" >&2; \
			exit 2; \
		fi; \
		echo "Making .venv with $$python"; \
		rm -rf .venv && mkdir .venv && touch .venv/.unfinished && "$$python" -m venv .venv; \
	fi
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@rm -f .venv/.unfinished
	@touch $@

$(INSTALLED)-dev: $(INSTALLED)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@

# Missing, as after an upgrade of the system's Python, it calls for a new install.
$(BIN)/python:
