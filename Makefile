# `make run` and `make test` each set up what they need, in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
CONFIG ?= baden-wuerttemberg
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: run test lint benchmark data

run: $(VENV)/.installed
	$(BIN)/geoidflow run $(CONFIG)

test: $(VENV)/.installed-test
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile $(PYTEST_FLAGS)

# mypy and import-linter cannot follow the mapping of flows/ and tasks/ into the package, so they
# read a copy that is laid out as the installed one.
lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	tree=$$(mktemp -d) && trap 'rm -rf "$$tree"' EXIT \
	&& cp -R geoidflow pyproject.toml "$$tree" && cp -R flows tasks configs data "$$tree/geoidflow" \
	&& cd "$$tree" && $(BIN)/mypy --strict --cache-dir "$(CURDIR)/.mypy_cache" geoidflow \
	&& PYTHONPATH="$$tree" $(BIN)/lint-imports --no-cache

benchmark: $(VENV)/.installed-benchmark
	$(BIN)/python -m benchmarks $(BENCHMARKS)

data: $(VENV)/.installed
	$(BIN)/python -m geoidflow.data.simulate data

$(VENV)/.installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(INSTALL) .
	touch $@

$(VENV)/.installed-%: $(VENV)/.installed
	$(INSTALL) ".[$*]"
	touch $@
