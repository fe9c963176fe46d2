PYTHON ?= python3
BIN := .venv/bin
SLOW := tests/test_docs.py tests/report/test_page_browser.py tests/live/web/test_browser.py

.PHONY: demo test test-slow bytecode lint clean

demo: .venv/.installed
	@$(BIN)/drs demo

# Many tests wait for a server or a browser, so three workers suit even two cores.
test: bytecode
	$(BIN)/pytest -q --numprocesses=3 --dist=loadfile $(addprefix --ignore=,$(SLOW))

test-slow: bytecode
	$(BIN)/pytest -q --numprocesses=3 --dist=loadfile $(SLOW)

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
