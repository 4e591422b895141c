PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: install serve test lint compile arm bench paper tune

install: $(VENV)/installed

serve: $(VENV)/installed
	$(BIN)/nearcode serve $(ARGS)

test: $(VENV)/installed-extras
	$(MAKE) --no-print-directory --jobs 2 lint compile
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile $(ARGS)

lint: $(VENV)/installed-extras
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

compile: $(VENV)/installed
	$(BIN)/python -m compileall -q core codes service
	$(BIN)/nearcode compile

arm: $(VENV)/installed-extras
	tests/portable/arm.sh $(BIN)/python $(ARGS)

bench: $(VENV)/installed-peers
	$(BIN)/python -m benchmarks $(ARGS)

paper: $(VENV)/installed-extras
	$(BIN)/python -m benchmarks.paper $(ARGS)

tune: $(VENV)/installed
	$(BIN)/python -m codes.maintenance.tune $(ARGS)

$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	touch $@

$(VENV)/installed-extras: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[cluster,plot,dev]'
	touch $(VENV)/installed $@

$(VENV)/installed-peers: $(VENV)/installed-extras
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[peers]'
	touch $@
