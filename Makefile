PYTHON ?= python3
BIN := .venv/bin
PYTEST := pytest --numprocesses auto --maxprocesses 4 --dist worksteal
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: compare test test-slow test-lowest lint docs check install examples policies

# The task on which the planner, PPO and the optimum differ most. PPO gets a short training, so that the run is quick.
FIRST_RUN := --scenario GridBalanceCongested-v0 --episodes 200 --agent greedy --agent tree \
	--agent ppo:steps=6000000 --agent optimal

compare: .venv/.installed
	$(BIN)/gridbalance compare $(or $(ARGS),$(FIRST_RUN))

test: .venv/.installed-dev
	OMP_NUM_THREADS=1 $(BIN)/$(PYTEST) -m "not slow" $(ARGS)

# Installing the package, running the manual, and long simulations.
test-slow: .venv/.installed-dev
	OMP_NUM_THREADS=1 $(BIN)/$(PYTEST) -m slow $(ARGS)

# On the lowest versions that pyproject.toml admits. That release of PyTorch brings gigabytes of CUDA.
test-lowest:
	$(PYTHON) -m venv .venv-lowest
	$(PYTHON) tests/lowest_versions.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/python -m pip install --quiet --constraint .venv-lowest/constraints.txt --editable '.[dev]'
	OMP_NUM_THREADS=1 .venv-lowest/bin/$(PYTEST) $(ARGS)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.installed-dev
	$(BIN)/mkdocs build --strict

check: lint docs test

# Other libraries pin their own versions, so they get an environment of their own.
examples: .venv-examples/.installed
	set -e; for example in docs/examples/with_*.py; do echo "== $$example"; \
		OMP_NUM_THREADS=1 RAY_USAGE_STATS_ENABLED=0 .venv-examples/bin/python $$example; done
	set -e; for learner in docs/examples/learner_*.py; do \
		.venv-examples/bin/gridbalance score --learner $$learner:train --task GridBalance-v0 --steps 50000 --seeds 1; done

# The trained policies that the package ships.
policies: .venv/.installed
	$(BIN)/python -m experiments.reproduce.scripts.policies $(ARGS)

install: .venv/.installed

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[matpower]'
	touch $@

.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	touch .venv/.installed $@

.venv-examples/.installed: pyproject.toml constraints.txt docs/examples/requirements.txt
	$(PYTHON) -m venv .venv-examples
	.venv-examples/bin/python -m pip install --quiet --constraint constraints.txt --editable . \
		--requirement docs/examples/requirements.txt
	touch $@
