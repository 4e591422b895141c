PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

WITH_EXTRAS := .[cluster,plot,dev]

# pip would compile every module on one core, the libraries' own tests too. Like pip, this
# passes over files that are meant for another Python.
define install
$(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable '$(1)'
$(BIN)/python -m compileall -qq -j 0 -x '/tests/' $(VENV)/lib || true
endef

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
	$(call install,.)
	touch $@

$(VENV)/installed-extras: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(call install,$(WITH_EXTRAS))
	touch $(VENV)/installed $@

$(VENV)/installed-peers: $(VENV)/installed-extras
	$(call install,.[peers])
	touch $@
