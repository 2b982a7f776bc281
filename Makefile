PYTHON ?= python3
BIN := .venv/bin
# DVC runs its stages with the caller's PATH.
ACTIVE := PATH="$$PWD/$(BIN):$$PATH"

SAMPLER_TESTS := $(addprefix tests/,adaptation chains gaussian likelihoods native rules supports results/test_storage.py test_input.py)

.PHONY: reproduce paper quick figures test test-pipeline test-lowest lint docs lab fit bench

PAPER := gamma sensors cox
WITHOUT_GIT := test -e .git || $(BIN)/dvc config --local core.no_scm true

reproduce: .venv/installed
	@$(BIN)/python -m pipeline.afresh
	@$(WITHOUT_GIT)
	$(ACTIVE) dvc repro

paper: .venv/installed
	@$(BIN)/python -m pipeline.afresh $(PAPER)
	@$(WITHOUT_GIT)
	$(ACTIVE) dvc repro compare
	$(BIN)/python -m pipeline.figures $(PAPER)
	@echo "Tables 1 to 5 and Figures 1 to 3 are in figures/."

quick: .venv/installed
	$(BIN)/python -m pipeline.scaled quick build/quick

figures: .venv/installed
	$(BIN)/python -m pipeline.comparison
	$(BIN)/python -m pipeline.figures
	$(BIN)/python -m pipeline.report

test: .venv/installed
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

# The part of `make test` that runs every stage at a tiny scale, through DVC and papermill.
test-pipeline: .venv/installed
	$(BIN)/pytest -m pipeline

# The sampler's tests, with each dependency at the lowest version that pyproject.toml allows.
test-lowest:
	test -x build/lowest/bin/pip || $(PYTHON) -m venv build/lowest
	build/lowest/bin/pip install --quiet uv
	build/lowest/bin/uv pip install --quiet --python build/lowest/bin/python --resolution lowest-direct --editable .
	build/lowest/bin/pip install --quiet --constraint constraints.txt hypothesis pytest pytest-xdist
	NUMBA_CACHE_DIR=build/lowest/cache build/lowest/bin/pytest -n 2 --dist loadfile $(SAMPLER_TESTS)

lint: .venv/installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: .venv/docs-installed
	$(BIN)/python docs/site/build.py

lab: .venv/installed
	$(ACTIVE) JUPYTER_PREFER_ENV_PATH=1 jupyter lab --ServerApp.root_dir=. --LabApp.default_url=/lab/tree/notebooks/gamma.ipynb $(LAB_OPTIONS)

# The options travel as environment variables, unexpanded, so that no file name is ever read as code.
FIT_OPTIONS := EVENTS OUT COLUMN REALISATION_COLUMN REALISATIONS START END DATE_ORDER DECIMAL DELIMITER ENCODING
FIT_OPTIONS += CLOCK_COLUMN OFFSET_COLUMN COUNT_COLUMN INTERVAL GAPS EPOCH SHEET
FIT_OPTIONS += SEED VARIANCE LENGTHSCALE EFFORT
unexport $(FIT_OPTIONS)
$(foreach option,$(FIT_OPTIONS),$(if $(filter command line,$(origin $(option))),\
	$(eval export BFMCMC_$(option) := $$(value $(option)))))

# make would ignore a misspelt option. Under another make, the command line also holds that one's variables.
GIVEN := $(foreach name,$(.VARIABLES),$(if $(filter command line,$(origin $(name))),$(name)))
fit: export BFMCMC_UNKNOWN_OPTIONS := $(if $(filter 0,$(MAKELEVEL)),$(filter-out PYTHON BIN $(FIT_OPTIONS),$(GIVEN)))
fit: export BFMCMC_KNOWN_OPTIONS := $(FIT_OPTIONS)
fit: .venv/installed
	@$(BIN)/python -m pipeline.fit

# cobra needs an older pandas, and only a data file of it is read. POSTERIORDB reaches Python in the environment.
bench: .venv/installed
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[bench]'
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --no-deps cobra
	$(BIN)/python -m benchmarks $(PARTS)

# Apart, so that the other targets do not wait for Sphinx.
.venv/docs-installed: .venv/installed
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[docs]'
	touch $@

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; (3, 11) <= sys.version_info[:2] <= (3, 13) or sys.exit("The pinned versions need Python 3.11 to 3.13. Name one, as in: make PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@echo "Installing the pinned packages into .venv, which takes a few minutes"
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[paper,dev]'
	touch $@
