PYTHON ?= python3
BIN := .venv/bin
# The ranges say what to install, and the lock says which version.
INSTALL := $(BIN)/python -m pip install --constraint requirements.lock

.PHONY: run test lint docs lock

run: .venv/app-installed
	$(BIN)/python -m lrhurdle $(ARGS)

test: .venv/dev-installed
	$(BIN)/python -m pytest $(PYTEST_ARGS)

lint: .venv/dev-installed
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	$(BIN)/mypy

docs: .venv/docs-installed
	rm -rf build/docs
	$(BIN)/python -m sphinx --quiet --fresh-env --fail-on-warning docs build/docs
	@echo "The site is in build/docs/index.html"

# Follows a change of the ranges. With ARGS=--upgrade, it moves every package to its newest release.
lock: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-annotate $(ARGS) \
		--custom-compile-command "make lock" --extra dev --extra docs pyproject.toml -o requirements.lock

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "lrhurdle needs Python 3.11 or later. Name one with: make run PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/app-installed: requirements.txt requirements.lock | $(BIN)/python
	$(INSTALL) -r requirements.txt
	touch $@

.venv/dev-installed .venv/docs-installed: .venv/%-installed: requirements.txt requirements.lock pyproject.toml | $(BIN)/python
	$(INSTALL) -e '.[$*]'
	touch $@ .venv/app-installed
