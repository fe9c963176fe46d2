PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-manual bytecode lint clean

demo: .venv/.installed
	@$(BIN)/drs demo

# Many tests wait for a server or a browser, so three workers suit even two cores.
test: bytecode
	$(BIN)/pytest -q --numprocesses=3 --dist=loadfile --ignore=tests/test_docs.py

test-manual: bytecode
	$(BIN)/pytest -q --numprocesses=3 tests/test_docs.py

# Many tests start a process. Where PYTHONDONTWRITEBYTECODE is set, each would compile the source.
bytecode: .venv/.installed-dev
	@$(BIN)/python -m compileall -q drs ncp_sim

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/lint-imports

clean:
	rm -rf .venv build dist *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: setup.cfg | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/.installed-dev: setup.cfg | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ .venv/.installed
