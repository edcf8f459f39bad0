PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint reference setup

demo: setup
	$(BIN)/seamwright demo demo

test: setup
	@sh scripts/system-libraries --tests $(PYTHON)
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	DENO_NO_UPDATE_CHECK=1 $(BIN)/deno lint --quiet
	DENO_NO_UPDATE_CHECK=1 $(BIN)/deno fmt --quiet --check
	$(BIN)/python scripts/check_source.py

reference: setup
	PYTHONDONTWRITEBYTECODE=1 $(BIN)/python .ci/reference_checks.py ../shared --all

setup:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'Python 3.11 or later is needed: make PYTHON=python3.12')"
	@sh scripts/system-libraries $(PYTHON)
	@$(MAKE) --no-print-directory --silent .venv/ready

.venv/ready: pyproject.toml constraints.txt
	echo "Installing Seamwright and its libraries into .venv"
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable ".[dev]"
	touch $@
