# Every target sets up the environment that it needs, in .venv.

PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c envs/requirements.txt
# Where SLURM's clients are installed but not configured, they would search DNS for a controller.
LOCALLY := SLURM_CONF=/dev/null
WITHOUT_CLUSTERS := --ignore tests/slurm --ignore tests/site --ignore tests/install
# Containers often set this, and every one of many short processes would then compile our source.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run paper test test-quick lint test-slurm test-site test-install schema bench

# The paper's grid at 1,000 replications, with all figures and the report.
run: .venv/has-core
	$(LOCALLY) $(BIN)/snakemake --cores $(CORES) --config replications=1000

# All 10,000 replications, reusing the chunks of `make run`.
paper: .venv/has-core
	$(LOCALLY) $(BIN)/snakemake --cores $(CORES)

# The tests of the pipeline often wait, so three workers keep two cores busy.
test: lint
	$(BIN)/pytest -rs -n 3 --dist worksteal $(WITHOUT_CLUSTERS)

# All but the slow tests, and the digests of the results' bits.
test-quick: .venv/has-test
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not slow" $(WITHOUT_CLUSTERS)

lint: .venv/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check --quiet .
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/mypy

# Starts real SLURM daemons on loopback, and stops them afterwards. Needs Debian and root.
# These tests often wait for SLURM, so three workers run side by side, each with its own cluster.
test-slurm: .venv/has-test
	$(BIN)/pytest -v -n 3 --dist worksteal tests/slurm

# Starts hosts that share only a network and a network file system. Needs Debian, root and FUSE.
test-site: .venv/has-test
	$(BIN)/pytest -v tests/site

# Installs a wheel and a git URL into fresh environments, and builds envs/conda.yaml, and runs a
# campaign in each. Needs micromamba.
test-install: .venv/has-test
	$(BIN)/pytest -n 2 tests/install

# Writes the JSON schema again, after a change to the settings' models.
schema: .venv/has-core
	$(BIN)/python -m lrrsim.study.settings.schema > workflow/schemas/config.schema.yaml

# Needs R with metafor, and a machine that is otherwise idle.
bench: .venv/has-bench
	$(LOCALLY) $(BIN)/python -m benchmarks

.venv/has-core: pyproject.toml envs/requirements.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("lrrsim needs Python 3.11 or later: make PYTHON=python3.11")'
	@echo "Setting up .venv; this takes a minute or two."
	$(PYTHON) -m venv .venv
	$(INSTALL) -e .
	@touch $@

.venv/has-test .venv/has-bench: .venv/has-%: .venv/has-core
	$(INSTALL) -e '.[mpich,$*]'
	@touch $@
