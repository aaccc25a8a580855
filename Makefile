# Every target sets up what it needs, in .venv and .tools.

# The first Python on the PATH that is new enough. Choose another with `make PYTHON=...`.
PYTHON ?= $(firstword $(foreach name,python3 python3.14 python3.13 python3.12 python3.11 python,\
	$(shell $(name) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $(name))))
# More arguments for pytest and the benchmark, as in `make test ARGS="-k table"`.
ARGS ?=

BIN := .venv/bin
INSTALLED := .venv/.installed
CORE := host/ehpolicy/core/built/__init__.py
CORE_C := $(wildcard host/core/*.[ch] host/core/*/*.[ch])
FIRMWARE_C = $(shell find firmware -name '*.[ch]' -o -name '*.cpp' -o -name '*.ino')
# With worksteal, neighbouring tests mostly stay on one worker, and so share their fixtures.
PYTEST = pytest -n auto --maxprocesses 4 --dist worksteal -rfEs $(ARGS)
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: help demo test test-oldest test-windows lint benchmark tables install tools micropython esphome system ready bytecode
# Goals run in turn. Only the steps before the tests run side by side.
ifneq ($(MAKECMDGOALS),ready)
.NOTPARALLEL:
endif

help: ## list the targets
	@awk -F ':.*## ' 'NF == 2 && /^[a-z]/ { printf "make %-12s %s\n", $$1, $$2 }' Makefile

demo: micropython ## design a table for a solar LoRa node and check it on an emulated one
	$(BIN)/ehpolicy design policy_tables/solar-lora.toml -o build/demo \
		--port sim://$$(command -v micropython >/dev/null && echo micropython || echo python)

test: ## lint, then run every test
	@$(MAKE) --no-print-directory --jobs 4 ready
	$(BIN)/$(PYTEST)

OLDEST := .tools/oldest
test-oldest: tools ## run the tests with each dependency at its lowest allowed version
	$(PYTHON) -m venv $(OLDEST)
	$(OLDEST)/bin/pip install --quiet --editable '.[test]' $$(sed -n 's/^    "\([a-z0-9-]*\)>=\([^;"]*\).*",$$/\1==\2/p' pyproject.toml)
	PATH=$(CURDIR)/$(OLDEST)/bin:$$PATH $(PYTEST)

test-windows: install ## build a wheel for Windows, and run its commands under Wine
	PYTHONPATH=tools $(BIN)/python -m windows $(ARGS)

ready: system lint bytecode micropython esphome

# For the many commands that tests start, where Python is told to write none.
bytecode: install
	$(BIN)/python -m compileall -q host/ehpolicy

lint: install ## check style, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/clang-format --dry-run -Werror $(CORE_C) $(FIRMWARE_C)
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python tools/check_firmware_types.py

NAME = solver
benchmark: install ## run tools/benchmarks/NAME.py; by default the solver beside its peers (installs about 1 GB)
	PYTHONPATH=tools:host/tests $(BIN)/python -m benchmarks.$(NAME) $(ARGS)

tables: install ## export the examples' tables anew
	for scenario in policy_tables/*.toml; do $(BIN)/ehpolicy export $$scenario -o $${scenario%.toml}.ehp || exit; done

install: $(CORE) ## install ehpolicy into .venv, and build its compiled core

tools: micropython esphome system ## install the compilers and simulators that the tests use

system: | $(BIN)/pip
	@$(BIN)/python tools/install_tools.py system

micropython: install
	@$(BIN)/python tools/install_tools.py micropython

esphome: | $(BIN)/pip
	@$(BIN)/python tools/install_tools.py esphome

# The install builds it too. A folder changes when a file leaves it.
$(CORE): $(CORE_C) $(sort $(dir $(CORE_C))) $(wildcard firmware/c/core/eh_table.* firmware/c/core/eh_pace.* tools/core/*.py) | $(INSTALLED)
	$(BIN)/python tools/core/build.py

# pip would byte-compile on one core, and the packages' own tests too.
$(INSTALLED): pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[dev]'
	-@$(BIN)/python -m compileall -qq -j 0 -x /tests/ .venv/lib
	@touch $@

$(BIN)/pip:
	$(if $(PYTHON),,$(error Python 3.11 or newer is not on the PATH: install it, or run make PYTHON=/path/to/python))
	@$(PYTHON) tools/install_tools.py venv
