PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test quick lint calibrate benchmark notebooks

demo: $(VENV)/installed
	$(BIN)/bayes-smp fit police-car

test: lint
	$(BIN)/pytest -n auto --dist loadfile

quick: $(VENV)/installed
	$(BIN)/pytest -n auto --dist loadfile -m "not slow"

calibrate: $(VENV)/installed
	$(BIN)/python -m validation

benchmark: $(VENV)/installed
	$(BIN)/python -m benchmarks

notebooks: $(VENV)/installed
	$(BIN)/jupyter execute --inplace --NotebookClient.record_timing=False notebooks/*.ipynb

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
