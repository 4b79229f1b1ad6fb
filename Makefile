# Every target sets up what it needs, in a virtual environment inside the checkout.
PYTHON ?= python3
VENV ?= .venv
# Any other whole number gives every sampler in the tests other seeds.
SEED_SHIFT ?= 0
# Any other whole number changes the last digits of the data of every model in the tests.
JITTER ?= 0
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
IN_PARALLEL := -n auto --dist worksteal --seed-shift $(SEED_SHIFT) --jitter $(JITTER)

BIRTHS := births ~ gp(date, name='trend') + gp(date, name='months') \
	+ periodic(date, period=365.25, name='year') \
	+ periodic(date, period=7, name='week') + horseshoe(C(day_of_year), name='special')

.PHONY: demo test test-long test-cmdstan test-arviz lint docs figures lowest case-studies wheel-check

demo: $(VENV)/installed
	$(BIN)/hsgp-stan fit "$(BIRTHS)" example:births --strategy marginal --seed 1 --out build/births

test: $(VENV)/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest $(IN_PARALLEL) --maxprocesses 8 -m "not long"

test-long: $(VENV)/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest $(IN_PARALLEL) --maxprocesses 8 -m long

# Each process may run a C++ compiler, which takes 2 GB. The programs are kept for the next run.
test-cmdstan: $(VENV)/installed-dev
	set -e; CMDSTAN=$$($(BIN)/python .ci/provide.py cmdstan); export CMDSTAN; \
	HSGP_STAN_CACHE="$(CURDIR)/build/cmdstan-cache" OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest \
		$(IN_PARALLEL) --maxprocesses 4 -m cmdstan --require-cmdstan

# The tests that lean most on ArviZ, whose current releases do not install on Python 3.11.
ARVIZ := tests/posterior/test_loo.py tests/model/test_scores_and_priors.py \
	tests/output/plots/test_arviz.py tests/output/plots/test_figures.py \
	tests/output/storage/test_format_1.py tests/output/storage/test_round_trip.py \
	tests/package/test_docstrings.py tests/posterior/test_kfold.py::test_compare_takes_the_results
test-arviz: $(VENV)-3.13/installed
	OPENBLAS_NUM_THREADS=1 $(VENV)-3.13/bin/python -m pytest $(IN_PARALLEL) --maxprocesses 4 $(ARVIZ)

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/installed-dev
	NO_MKDOCS_2_WARNING=1 PATH="$(abspath $(BIN)):$$PATH" mkdocs build

# Runs the Python of each page in the folder where its figures belong.
figures: $(VENV)/installed-dev
	set -e; cd docs/figures; for page in tutorial gallery answers; do \
		awk '/^```/ {on = /^```python/; next} on' ../$$page.md | MPLBACKEND=agg $(abspath $(BIN))/python -; \
	done; rm births.nc births.html

# The tests that lean most on other libraries, with the lowest version that we allow of each.
LOWEST := tests/output/storage/test_format_1.py tests/output/plots/test_legibility.py \
	tests/model/test_scores_and_priors.py tests/data/test_zones.py tests/package/test_docstrings.py
lowest: $(VENV)/installed-dev
	set -e; scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; \
	$(BIN)/python -m venv "$$scratch"; \
	$(BIN)/python .ci/lowest.py > "$$scratch/pins.txt"; \
	"$$scratch/bin/pip" install --quiet --no-compile -r "$$scratch/pins.txt" . pytest pytest-xdist polars; \
	OPENBLAS_NUM_THREADS=1 "$$scratch/bin/python" -m pytest -q -n 2 -W ignore::DeprecationWarning $(LOWEST)

case-studies: $(VENV)/installed-case-studies
	PATH="$(abspath $(BIN)):$$PATH" jupyter execute --inplace case_studies/*.ipynb

# The birthday fit from a wheel, in an empty environment away from the checkout.
wheel-check:
	set -e; scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; \
	$(PYTHON) -m venv "$$scratch/env"; \
	"$$scratch/env/bin/pip" wheel --quiet --no-deps --wheel-dir "$$scratch" .; \
	cd "$$scratch"; env/bin/pip install --quiet --no-compile hsgp_stan-*.whl; \
	env/bin/hsgp-stan fit "$(BIRTHS)" example:births --chains 2 --draws 300 --seed 1 --quiet

$(VENV)/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(PIP) --editable .
	touch $@

# The tests take the official Stan compiler from httpstan's wheel. Where there is no such wheel
# they use CmdStan's, or are skipped.
$(VENV)/installed-dev: $(VENV)/installed
	$(PIP) --editable '.[dev]'
	-$(PIP) --no-deps --only-binary :all: httpstan
	touch $@

$(VENV)-3.13/installed: pyproject.toml
	set -e; python=$$($(PYTHON) .ci/provide.py python3.13); "$$python" -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check --no-compile --editable . \
		pytest pytest-xdist
	touch $@

$(VENV)/installed-case-studies: $(VENV)/installed
	$(PIP) --editable '.[case-studies]'
	touch $@
