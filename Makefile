PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# The other environments, and which tests run in them: `make versions TESTS=` runs them all.
PYTHON_NEWEST ?= python3.13
PYTHON_OLDEST ?= python3.11
TESTS ?= not slow or versions
FILES ?= tests
PYTEST := pytest -n auto --dist loadfile --no-loadscope-reorder
UV_INSTALL := $(BIN)/uv pip install --quiet --compile-bytecode --editable ".[dev]"

.PHONY: demo test quick versions test-newest test-lowest lint calibrate benchmark notebooks

demo: $(VENV)/installed
	$(BIN)/bayes-smp fit police-car

test: lint
	$(BIN)/$(PYTEST) -m "not long"

quick: $(VENV)/installed
	$(BIN)/$(PYTEST) -m "not slow"

versions: test-newest test-lowest

# With a cache of its own, each environment's Numba has to compile the kernels.
test-newest test-lowest: test-%: $(VENV)-%/installed
	NUMBA_CACHE_DIR=$(abspath $(VENV)-$*/compiled) $(VENV)-$*/bin/$(PYTEST) -m "$(TESTS)" $(FILES)

calibrate: $(VENV)/installed
	$(BIN)/pytest -m long
	$(BIN)/python -m validation

benchmark: $(VENV)/installed
	$(BIN)/python -m benchmarks

notebooks: $(VENV)/installed
	$(BIN)/jupyter execute --inplace notebooks/*.ipynb

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

# pyenv runs a Python that is not its current one only if it is named in PYENV_VERSION.
$(VENV)-newest/installed: pyproject.toml | $(VENV)/installed
	PYENV_VERSION=3.13 $(PYTHON_NEWEST) -m venv --clear --without-pip $(@D)
	$(UV_INSTALL) --python $(@D)
	touch $@

$(VENV)-lowest/installed: pyproject.toml tests/lowest_versions.py | $(VENV)/installed
	PYENV_VERSION=3.11 $(PYTHON_OLDEST) -m venv --clear --without-pip $(@D)
	$(BIN)/python tests/lowest_versions.py > $(@D)/lowest.txt
	$(UV_INSTALL) --python $(@D) --constraint $(@D)/lowest.txt
	touch $@
