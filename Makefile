PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# The tests start a hundred processes, which must not each compile every module anew.
unexport PYTHONDONTWRITEBYTECODE

EXTRAS := cluster,plot,zarr,dev
PINNED := --quiet --constraint constraints.txt
LOWEST := build/lowest
IMAGE ?= nearcode
ENGINE ?= $(or $(shell for each in docker podman buildah; do \
	$$each info >/dev/null 2>&1 && echo $$each && break; done),\
	$(error an image needs a running Docker, or Podman or buildah))

# For the many packages that developers need, uv takes a tenth of pip's time. It knows nothing of
# pip's mirrors, so where it fails, pip takes over.
define install_with
$(BIN)/pip install $(PINNED) --no-compile uv
$(BIN)/uv pip install $(PINNED) --python $(BIN)/python --editable '.[$(1)]' \
	|| $(BIN)/pip install $(PINNED) --editable '.[$(1)]'
endef

.PHONY: install serve test lint compile arm lowest image image-test bench paper tune

install: $(VENV)/installed

serve: $(VENV)/installed
	$(BIN)/nearcode serve $(ARGS)

test: $(VENV)/installed-extras
	$(MAKE) --no-print-directory --jobs 2 lint compile
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: $(VENV)/installed-extras
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

compile: $(VENV)/installed
	$(BIN)/nearcode compile

arm: $(VENV)/installed-extras
	tests/portable/arm.sh $(BIN)/python $(ARGS)

# The tests with the lowest release of each dependency that pyproject.toml allows and has a wheel.
lowest: $(VENV)/installed-extras
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip compile --quiet --python $(LOWEST) --resolution lowest-direct --only-binary :all: \
		$(addprefix --extra ,cluster parquet plot zarr) \
		--output-file $(LOWEST)/floors.txt pyproject.toml
	$(BIN)/uv pip install --python $(LOWEST) --constraint $(LOWEST)/floors.txt \
		--editable '.[$(EXTRAS)]'
	$(LOWEST)/bin/pytest $(ARGS)

# Podman's and buildah's own format has no health check.
image:
	BUILDAH_FORMAT=docker $(ENGINE) build --tag $(IMAGE) $(ARGS) .

image-test: $(VENV)/installed-extras
	ENGINE=$(ENGINE) IMAGE=$(IMAGE) $(BIN)/pytest tests/image.py $(ARGS)

bench: $(VENV)/installed-peers
	$(BIN)/python -m benchmarks $(ARGS)

paper: $(VENV)/installed-extras
	$(BIN)/python -m benchmarks.paper $(ARGS)

tune: $(VENV)/installed
	$(BIN)/python -m codes.maintenance.tune $(ARGS)

$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install $(PINNED) --editable .
	touch $@

$(VENV)/installed-extras: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(call install_with,$(EXTRAS))
	touch $(VENV)/installed $@

$(VENV)/installed-peers: $(VENV)/installed-extras
	$(call install_with,peers)
	touch $@
