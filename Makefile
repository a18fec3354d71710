PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

# The tools are installed without bytecode, so each process would otherwise compile them again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow lint docs reference lowest benchmark

demo: .venv/installed
	$(BIN)/gridnash solve three-bus

test: .venv/installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4 -m "not slow"

test-slow: .venv/installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4 -m slow

lint: .venv/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

# The manual, as a site in build/site. A missing page, link or anchor is an error.
docs: .venv/installed-dev
	$(BIN)/mkdocs build --strict

# The parts of docs/reference/ that come from the code. A test checks that they are current.
reference: .venv/installed
	$(BIN)/python -m tools.reference

# The main commands, at the lowest versions that pyproject.toml allows.
lowest:
	set -e; scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; \
	$(PYTHON) .ci/lowest.py > "$$scratch/lowest.txt"; \
	$(PYTHON) -m venv "$$scratch/venv"; \
	"$$scratch/venv/bin/pip" install --quiet --disable-pip-version-check --no-compile \
		-c "$$scratch/lowest.txt" ".[scip]"; \
	cd "$$scratch"; venv/bin/python "$(CURDIR)/.ci/main_commands.py"

benchmark: .venv/installed-dev
	$(INSTALL) -e ".[benchmark]"
	$(BIN)/python benchmarks/run.py
	$(BIN)/python benchmarks/studies.py
	$(BIN)/python benchmarks/reserves.py
	$(BIN)/python benchmarks/commands.py
	$(BIN)/python benchmarks/auctions.py
	$(BIN)/python benchmarks/leaders.py
	$(BIN)/python benchmarks/two_stages.py
	$(BIN)/python benchmarks/mergers.py
	$(BIN)/python benchmarks/screens.py --only plain
	$(BIN)/python benchmarks/uncertainty.py
	$(BIN)/python benchmarks/conduct.py
	$(BIN)/python benchmarks/zones.py
	$(BIN)/python benchmarks/market_power.py gains
	$(BIN)/python benchmarks/market_power.py speed

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --no-compile -e ".[dev]"
	touch $@ .venv/installed
