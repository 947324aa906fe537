# Every target sets up what it needs. `make help` lists them.
PYTHON := $(shell command -v python3.11 >/dev/null && python3.11 -c '' 2>/dev/null && echo python3.11 || echo python3)
BIN := .venv/bin
READY := .venv/.ready

# uv installs no bytecode. If Python may not write it either, every kernel compiles all its imports.
unexport PYTHONDONTWRITEBYTECODE

# Set these on the command line. They reach the commands through the environment, so that
# quotes, spaces and dollar signs in them survive.
PROFILE = quick
CHAPTER =
OUT =
PAGE =
REPOSITORY ?=
SETTINGS := PROFILE CHAPTER PARAMETERS OUT PAGE REPOSITORY
$(foreach name,$(SETTINGS),$(eval override $(name) := $$(value $(name))))
export $(SETTINGS)
BUILD = $(BIN)/python -m clusterdyn_book.build $@ --profile="$$PROFILE" --chapter="$$CHAPTER" \
	--out="$$OUT" --page="$$PAGE" --repository="$$REPOSITORY"

.PHONY: help setup book preview rerun notebooks references screenshots test test-browser test-released test-colab lint bench bench-scale lab clean

help:  ## List the targets
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile | expand -t 14

setup: $(READY)  ## Create .venv with the pinned requirements

# uv installs in seconds what takes pip minutes. pip steps in where only it knows the package index.
$(READY): requirements.txt pyproject.toml
	@test -x $(BIN)/python || { $(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"Python 3.11 or later is needed: make PYTHON=/path/to/python")' && $(PYTHON) -m venv .venv; }
	@test -x $(BIN)/uv || $(BIN)/python -m pip install --quiet "$$(grep '^uv==' requirements.txt)"
	$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps -r requirements.txt \
		|| $(BIN)/python -m pip install --quiet --no-deps -r requirements.txt
	$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps --no-build-isolation -e .
	@touch $@

book: $(READY)  ## Execute and render the book into _build/html [PROFILE=quick|paper|tiny REPOSITORY=]
	@$(BUILD)

preview: $(READY)  ## Build some pages only [CHAPTER="morse limits" PROFILE= OUT=]
	@$(BUILD)

rerun: $(READY)  ## Re-run a chapter: CHAPTER=morse PARAMETERS="sigma=0.35 lag=2" [PROFILE= OUT=]
	@$(BIN)/clusterdyn run "$$CHAPTER" --profile="$$PROFILE" --parameters="$$PARAMETERS" --out="$$OUT"

notebooks: $(READY)  ## Write unexecuted .ipynb files into _build/notebooks [OUT=]
	@$(BUILD)

references: $(READY)  ## Refresh the references for nbval [CHAPTER=]
	@$(BUILD)

screenshots: $(READY)  ## Picture a page at two widths, in both themes: PAGE=file.html [OUT=]
	@$(BUILD)

test: $(READY)  ## Run the unit tests, and nbval on every chapter
	$(BIN)/python -m pytest -n 2 --dist loadfile --no-loadscope-reorder

test-browser: $(READY)  ## Open every page of the built book in Chromium [OUT=]
	@test -f "$${OUT:-_build}/html/index.html" || $(MAKE) book
	CLUSTERDYN_HTML="$${OUT:-_build}/html" $(BIN)/python -m pytest -n 2 -m browser \
		tests/book/test_browser.py tests/book/test_explorer_browser.py \
		tests/book/test_live_browser.py tests/book/test_firefox.py

test-released: $(READY)  ## Run the notebooks of earlier releases on today's library
	$(BIN)/python -m pytest -n 2 -m released tests/released

test-colab: $(READY)  ## Run a notebook for Colab in a new environment, from the last commit
	$(BIN)/python -m pytest -m colab tests/book/test_colab.py

lint: $(READY)  ## Run ruff, mypy and import-linter
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(READY)  ## Time the compiled kernels against plain NumPy, and analyse against deeptime
	$(BIN)/python -m tests.benchmark
	$(BIN)/python -m tests.benchmark analysis
	$(BIN)/python -m tests.benchmark plane
	$(BIN)/python -m tests.benchmark walls
	$(BIN)/python -m tests.benchmark clusters
	$(BIN)/python -m tests.benchmark stationary

bench-scale: $(READY)  ## Time whole runs: the paper's scale, larger ensembles, and Dask
	$(BIN)/python -m tests.benchmark scale

# The setting opens the chapters' .py sources as notebooks. JUPYTER_PATH puts our kernel first.
lab: $(READY)  ## Open the chapters in JupyterLab
	@mkdir -p .venv/share/jupyter/lab/settings
	@echo '{"@jupyterlab/docmanager-extension:plugin": {"defaultViewers": {"python": "Jupytext Notebook"}}}' \
		> .venv/share/jupyter/lab/settings/overrides.json
	JUPYTER_PATH="$(CURDIR)/.venv/share/jupyter" $(BIN)/jupyter-lab --allow-root notebooks

clean:  ## Delete the built book and the cached simulations; keep .venv and reruns/
	rm -rf _build .cache dist .mypy_cache .pytest_cache .ruff_cache
