PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# Nothing newer than this file allows is installed, nor used to build rdsim. `make CEILINGS=` takes the newest.
CEILINGS ?= ceilings.txt
LIMITS := $(if $(CEILINGS),PIP_CONSTRAINT=$(CEILINGS) PIP_BUILD_CONSTRAINT=$(CEILINGS))
INSTALL := $(LIMITS) $(BIN)/pip install --quiet --prefer-binary
PYTEST := $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

.PHONY: app demo test test-all lint validation benchmark ceilings release clean

app: $(VENV)/.rdsim  ## Open the page in a browser, with its work kept in my-work/
	$(BIN)/rdsim app my-work

demo: $(VENV)/.rdsim  ## Run rabies across West Kalimantan, and make the movie
	$(BIN)/rdsim run west-kalimantan -o demo/west-kalimantan.nc --movie demo/west-kalimantan.mp4 --overwrite

test: $(VENV)/.test  ## The quick tests
	$(PYTEST) -m "not slow"

test-all: $(VENV)/.test  ## The slow ones too: long runs, clusters, notebooks and the browser
	$(PYTEST)

lint: $(VENV)/.lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

validation: $(VENV)/.rdsim
	$(BIN)/python docs/make_validation.py

benchmark: $(VENV)/.test
	$(BIN)/python benchmarks/run.py

ceilings:  ## Test with the newest dependencies, and if all passes let `make` install them
	bash .ci/run --write-ceilings

release: $(VENV)/.rdsim  ## Record this code under its version, so that the tests ask for a new one when it changes
	$(BIN)/python -c 'from rdsim.version import exact_version; print(exact_version())' >>tests/released/versions.txt

clean:
	rm -rf $(VENV) demo benchmarks/.work

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "rdsim needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.rdsim: pyproject.toml $(CEILINGS) | $(BIN)/pip
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.test $(VENV)/.lint: $(VENV)/.%: pyproject.toml $(CEILINGS) | $(BIN)/pip
	$(INSTALL) --editable '.[$*]'
	@touch $@
