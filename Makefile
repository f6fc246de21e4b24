PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: app demo test lint validation benchmark clean

app: $(VENV)/.rdsim  ## Open the page in a browser, with its work kept in my-work/
	$(BIN)/rdsim app my-work

demo: $(VENV)/.rdsim  ## Run rabies across West Kalimantan, and make the movie
	$(BIN)/rdsim run west-kalimantan -o demo/west-kalimantan.nc --movie demo/west-kalimantan.mp4 --overwrite

test: $(VENV)/.test
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

validation: $(VENV)/.rdsim
	$(BIN)/python docs/make_validation.py

benchmark: $(VENV)/.test
	$(BIN)/python benchmarks/run.py

clean:
	rm -rf $(VENV) demo benchmarks/.work

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "rdsim needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.rdsim: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.test $(VENV)/.lint: $(VENV)/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@
