PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

# For example: make ARGS="bangu --set beta=0.03"
ARGS ?=

.PHONY: report papers test lint docs clean

report: $(READY)
	@$(BIN)/epiclaims run $(ARGS)

papers: $(READY)
	@$(BIN)/epiclaims run --configfile config/papers.yaml $(ARGS)

test: .venv/.ready-dev
	$(BIN)/pytest -n auto $(ARGS)

lint: .venv/.ready-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow/rules
	$(BIN)/lint-imports

docs: $(READY)
	$(BIN)/python docs/generate.py

clean:
	find results -mindepth 1 ! -path results/README.md -delete
	rm -rf .snakemake

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	@$(PYTHON) -c 'import shutil, sys; sys.exit(sys.version_info >= (3, 14) and not shutil.which("cc") and "On Python 3.14, Snakemake needs a C compiler. Install one, or: make PYTHON=python3.13")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint requirements.txt --editable .
	touch $@

.venv/.ready-dev: $(READY)
	$(BIN)/pip install --quiet --constraint requirements.txt --editable '.[dev]'
	touch $@
