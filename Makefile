# Each target sets up .venv first if it must. docs/nightly.md describes them.

# The Python that makes .venv: the first of these that is 3.11 or later and can.
PYTHON ?= python3 python3.13 python3.12 python3.11 python3.14 python
# Seconds for one solve in `make compare`, where the dense peers would take hours.
TIME_LIMIT ?= 60

# With no PATH at all, Python and the compilers cannot find their own parts.
export PATH := $(or $(PATH),/usr/local/bin:/usr/bin:/bin)

BIN := .venv/bin
BENCH := $(BIN)/ssarc-bench
# Named after this folder, as the .venv of a copied checkout would run the original's code.
INSTALLED := .venv/.installed-$(firstword $(shell pwd -P | cksum))

COMPARISONS := paper liu2011 chen2020 li2002 li2002-fit chen2020-maratos chen2020-maratos-lagrangian
SOLVERS := ssarc ssarc-paper ssarc-lagrangian ipopt uno trust-constr slsqp
# Always the built-in models, so that the baseline holds with CUTEst and without.
NIGHTLY_RUN := run --list equality.txt --tol 1e-8 --source builtin

.PHONY: install bench test lint nightly baseline paper compare speed clean
.NOTPARALLEL:  # targets that ran side by side would spoil each other's times

install: $(INSTALLED)

bench: $(INSTALLED)
	$(BENCH) run --list equality.txt --tol 1e-8

test: $(INSTALLED)-dev
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4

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
profiles = for format in pdf png; do \
	$(BENCH) profile $(2) --out $(1).$$format > $(1).txt || exit; done
tables = for format in tex md html csv; do $(BENCH) table $(2) --out $(1).$$format || exit; done

paper: $(INSTALLED)
	mkdir -p results/paper
	for key in $(COMPARISONS); do $(call tables,results/paper/$$key,--compare $$key); done
	$(call profiles,results/paper/profile-li2002,--compare li2002)
	$(call profiles,results/paper/profile-liu2011,--compare liu2011)
	$(call profiles,results/paper/profile-chen2020,--compare chen2020)

COMPARED := --results-dir results/compare

compare: $(INSTALLED)
	$(BENCH) run --list equality.txt --tol 1e-8 --time-limit $(TIME_LIMIT) $(COMPARED) \
		$(addprefix --solver ,$(SOLVERS))
	$(call tables,results/compare/table,$(COMPARED))
	$(call profiles,results/compare/profile,$(COMPARED) --metric N_f --metric CPU)
	$(BENCH) report $(COMPARED) --out results/compare/report.html

speed: $(INSTALLED)
	$(BIN)/python -m benchmarks.speed

# Results are measurements, so they stay.
clean:
	rm -rf .venv build dist .mypy_cache .ruff_cache .pytest_cache .import_linter_cache
	find ssarc_bench benchmarks examples tests -name __pycache__ -prune -exec rm -rf {} +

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
