# Each target makes the virtual environment that it needs. Set PYTHON to choose the interpreter.
PYTHON ?= python3
# The release of PyTorch that the tests run on. They need no GPU, so a CPU build serves.
TORCH ?= torch==2.13.0
# A script in benchmarks/, or all.
BENCH ?= speed
DEV := .venv-dev/bin
PYTEST := $(DEV)/python -m pytest -n auto --dist worksteal
PEERS := $(patsubst benchmarks/peers/%.txt,.venv-peers/%/ready,$(wildcard benchmarks/peers/*.txt))

.PHONY: run bytecode test test-slow test-bounds test-libraries lint docs bench labs

run: .venv/ready
	.venv/bin/bandits compare $(ARGS)

# Many tests start a new Python, which would parse all our source if it may not write bytecode.
bytecode: .venv-dev/ready
	$(DEV)/python -m compileall -q bandit_envs wrappers agents

test: bytecode
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: bytecode
	$(PYTEST) -m slow $(ARGS)

# Kernels check no bounds, except here: an index out of range fails the test that reaches it.
BOUNDS_TESTS := tests/test_misuse.py tests/envs tests/agents/algorithms tests/agents/service \
	tests/agents/evaluation
test-bounds: bytecode
	NUMBA_BOUNDSCHECK=1 $(PYTEST) $(BOUNDS_TESTS) $(ARGS)

test-libraries: .venv-libraries/ready
	.venv-libraries/bin/python -m pytest tests/libraries/test_rl_libraries.py $(ARGS)

lint: .venv-dev/ready
	$(DEV)/ruff check .
	$(DEV)/ruff format --check .
	$(DEV)/mypy --strict

docs: .venv-dev/ready
	NO_MKDOCS_2_WARNING=1 $(DEV)/mkdocs build --strict

# Most benchmarks need neither the test extras nor the peers.
BENCH_VENV := $(if $(filter all crashes meta_rl rv_regret tables,$(BENCH)),.venv-dev,.venv)
bench: $(BENCH_VENV)/ready $(if $(filter all speed features candidates short_runs,$(BENCH)),$(PEERS))
	$(BENCH_VENV)/bin/python benchmarks/run.py $(BENCH) $(ARGS)

labs: .venv-dev/ready
	$(DEV)/python examples/labs/build.py $(ARGS)

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --editable .
	touch $@

.venv-dev/ready: pyproject.toml
	$(PYTHON) -m venv .venv-dev
	$(DEV)/python -m pip install --quiet --editable ".[test,dev,sb3]" "$(TORCH)"
	touch $@

.venv-libraries/ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --editable ".[test-libraries]" "$(TORCH)"
	touch $@

.venv-peers/%/ready: benchmarks/peers/%.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --requirement $<
	touch $@
