# Every target sets up .venv as needed, with the versions in .ci/constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c .ci/constraints.txt
VENV := $(PYTHON) .ci/make_venv.py
NBVAL := --nbval --nbval-current-env --nbval-cell-timeout 600
# -W makes a broken link an error.
SPHINX := sphinx-build -q -W --keep-going -c docs/site
# conda's shell hook sets MAMBA_EXE or CONDA_EXE, where the command itself may be only a shell function.
CONDA := $(or $(shell command -v micromamba || command -v mamba || command -v conda),$(MAMBA_EXE),$(CONDA_EXE))
IN_CONDA = "$(CONDA)" run --prefix "$(CURDIR)/.venv-conda"

.PHONY: reproduce compile lab site test test-site test-minimums test-conda test-libraries refresh bench bench-all

reproduce: .venv/base.stamp
	$(BIN)/cgrasp-lab reproduce $(ARGS)

compile: .venv/base.stamp
	$(BIN)/cgrasp-lab compile

lab: compile
	$(BIN)/jupyter lab notebooks $(ARGS)

site: results/frames/steps.js
	rm -rf results/site results/doctrees
	$(BIN)/$(SPHINX) -d results/doctrees . results/site

# tests/site builds a site of its own, with few frames.
test: .venv/pins.stamp .venv/site.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -n 2 --dist loadfile -rs tests notebooks $(NBVAL)

# The site as it is published, and the whole way from it to a running notebook. It installs from the package index.
test-site: .venv/test.stamp site
	CGRASP_LAB_SITE=results/site CGRASP_LAB_REQUIRE_BROWSER=1 $(BIN)/pytest -rs tests/site $(ARGS)

# The lowest NumPy has no wheels after Python 3.12. The build is not isolated, so that it uses the lowest hatchling.
test-minimums:
	@$(VENV) .venv-minimums 3.12
	.venv-minimums/bin/python .ci/minimums.py > .venv-minimums/constraints.txt
	.venv-minimums/bin/pip install --quiet -c .venv-minimums/constraints.txt hatchling editables
	.venv-minimums/bin/pip install --quiet -c .venv-minimums/constraints.txt --no-build-isolation -e '.[site,test]'
	.venv-minimums/bin/pip wheel --quiet --no-build-isolation --no-deps --wheel-dir .venv-minimums/dist .
	.venv-minimums/bin/pytest -n 2 --dist loadfile $(or $(ARGS),tests)

test-conda: .venv-conda/conda.stamp
	rm -rf results/conda
	$(IN_CONDA) cgrasp-lab reproduce --out results/conda
	$(IN_CONDA) cgrasp-lab certify sinha-13 results/conda/proof.json
	$(IN_CONDA) cgrasp-lab verify results/conda/proof.json
	$(IN_CONDA) python -m pytest $(or $(ARGS),notebooks) $(NBVAL)

# mealpy needs an older NumPy than we pin, so these get an environment of their own.
test-libraries:
	@$(VENV) .venv-libraries
	.venv-libraries/bin/pip install --quiet -e '.[test]' pymoo mealpy
	CGRASP_LAB_REQUIRE_LIBRARIES=1 .venv-libraries/bin/pytest tests/extensions/comparing -k lines_in_the_docs

refresh: .venv/base.stamp
	$(BIN)/python .ci/refresh.py $(ARGS)

bench: .venv/peers.stamp
	$(BIN)/python benchmarks/peers.py $(ARGS)

bench-all: bench .venv/test.stamp test-libraries
	set -e; for name in scan scale unseen sisters cluster pglib reading explorer hirsch release reproduce qea own_method days certificates ten_units mutants; do $(BIN)/python benchmarks/$$name.py; done
	.venv-libraries/bin/python benchmarks/emissions.py

results/frames/steps.js: .venv/site.stamp docs/site/record.py $(shell find cgrasp_lab -name '*.py' -o -name '*.json')
	@echo "Recording the explorer's frames. This takes about two minutes, and is repeated only when the library changes."
	rm -rf results/frames
	$(BIN)/python docs/site/record.py results/frames

.venv/base.stamp: pyproject.toml .ci/constraints.txt
	@$(VENV) .venv
	$(INSTALL) -e .
	touch $@

# This asks the package index, so it runs again only when the pins or their check change.
.venv/pins.stamp: .venv/test.stamp .ci/check_pins.py .ci/make_venv.py
	$(BIN)/python .ci/check_pins.py
	touch $@

.venv-conda/conda.stamp: environment.yml pyproject.toml
	@test -n "$(CONDA)" || { echo "This needs micromamba, mamba or conda: make CONDA=/path/to/it ..." >&2; exit 1; }
	rm -rf .venv-conda
	"$(CONDA)" env create --quiet --yes --prefix "$(CURDIR)/.venv-conda" --file environment.yml
	touch $@

.venv/%.stamp: .venv/base.stamp
	$(INSTALL) -e '.[$*]'
	touch $@
