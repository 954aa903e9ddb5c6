PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bitstream lowlight

demo: .venv/.installed
	$(BIN)/jotnet demo -o out/demo

test: .venv/.installed-dev
	$(BIN)/pytest -n auto

# mypy follows the relative imports only from a folder named like the package.
lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	links=$$(mktemp -d) && trap 'rm -r "$$links"' EXIT && ln -s "$$PWD" "$$links/jotnet" && \
	cd "$$links" && jotnet/$(BIN)/mypy --config-file jotnet/pyproject.toml \
	    --cache-dir jotnet/.mypy_cache $(foreach part,model hw sim boards cli,-p jotnet.$(part))

bitstream: .venv/.installed
	$(BIN)/jotnet build --board ulx3s-85f --size 640x480 --fps 30 -o out/ulx3s-85f

lowlight: .venv/.installed-dev
	mkdir -p out
	$(BIN)/jotnet train --name $@ -o out/$@-float.jotnet
	$(BIN)/jotnet quantize out/$@-float.jotnet -o model/shipped/$@.jotnet

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/.installed
