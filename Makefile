# Every target sets up what it needs, in a virtual environment inside the checkout.
PYTHON ?= python3
VENV ?= .venv
# Any other whole number gives every sampler in the tests other seeds.
SEED_SHIFT ?= 0
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

BIRTHS := births ~ gp(date) + periodic(date, period=365.25, name='year') \
	+ periodic(date, period=7, name='week') + horseshoe(C(day_of_year), name='special')

.PHONY: demo test lint docs figures lowest case-studies wheel-check

demo: $(VENV)/installed
	$(BIN)/hsgp-stan fit "$(BIRTHS)" example:births --strategy marginal --seed 1 --out build/births

test: $(VENV)/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 8 --dist worksteal \
		--seed-shift $(SEED_SHIFT)

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/installed-dev
	NO_MKDOCS_2_WARNING=1 PATH="$(abspath $(BIN)):$$PATH" mkdocs build

# Runs the Python of each page in the folder where its figures belong.
figures: $(VENV)/installed-dev
	set -e; cd docs/figures; for page in tutorial gallery; do \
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

$(VENV)/installed-case-studies: $(VENV)/installed
	$(PIP) --editable '.[case-studies]'
	touch $@
