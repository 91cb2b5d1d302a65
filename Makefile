# make figures [QUICK=1] [ONLY=fig08] [OUT=folder] [PARAMS=file.yaml] [CORES=2] [SCHEDULER=address] [ARGS="-p time 1e6"]
# make check [EXTRAS=1] [ONLY=fig08]
# make site [FIGURES=folder]
PYTHON ?= python3
BIN := .venv/bin

# These reach the command through the environment, so spaces and quotes in them stay text.
$(foreach name,ONLY OUT PARAMS SCHEDULER FIGURES,$(eval override $(name) := $$(value $(name))))
export ONLY OUT PARAMS SCHEDULER FIGURES
WHICH = $(if $(ONLY),--only="$$ONLY") $(if $(SCHEDULER),--scheduler="$$SCHEDULER") $(if $(CORES),--cores=$(CORES))
HOW = $(if $(filter-out 0 no false,$(QUICK)),--quick) $(if $(OUT),--out="$$OUT") $(if $(PARAMS),-f "$$PARAMS") $(ARGS)
PYTEST = $(BIN)/python -m pytest -n logical --maxprocesses 4 --dist worksteal
CHROMIUM := $(shell command -v chromium || command -v chromium-browser)
RUNTIME := .venv/.installed $(if $(SCHEDULER),.venv/.with-dask)

INSTALL = $(BIN)/python -m pip install --quiet --constraint requirements.lock --editable
EXPLAIN = { printf '%s\n' "$$INSTALL_FAILED" >&2; exit 1; }
define INSTALL_FAILED
modsign: pip could not install the versions in requirements.lock; its own message is above.
If the network failed, run the same command again. If a package has no build for this Python, choose
one from 3.11 to 3.14, as in make PYTHON=python3.12. On an Intel Mac, PyPI has no numba of that
version: use conda with environment.yml, as "Installing elsewhere" in docs/figures.md says.
endef
export INSTALL_FAILED

.PHONY: figures extras check check-all test test-slow test-long record lint lab bench sweep docs site clean FORCE
.NOTPARALLEL:

figures extras: $(RUNTIME)
	@$(BIN)/modsign $@ $(WHICH) $(HOW)

check: $(RUNTIME)
	@$(BIN)/python tests/check.py $(WHICH) $(if $(filter-out 0 no false,$(EXTRAS)),--extras)

# Three tiers: `make test`; .ci/run, which is lint, test, test-slow and check; and this.
check-all: lint test test-slow test-long
	@$(BIN)/python tests/check.py --extras

test: .venv/.with-dev
	$(PYTEST) -m "not slow and not long"

test-slow: .venv/.with-dev .venv/.with-dask .venv/.with-site $(if $(CHROMIUM),.venv/.with-lab .venv/.with-browser)
	$(PYTEST) -m "slow and not long"

test-long: .venv/.with-dev .venv/.with-dask
	$(PYTEST) -m long

record: .venv/.installed
	$(BIN)/python tests/recorded.py

lint: .venv/.with-dev .venv/.with-site
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lab: .venv/.with-lab
	PATH="$$PWD/$(BIN):$$PATH" JUPYTER_CONFIG_PATH="$$PWD/.jupyter" jupyter lab . \
		--LabApp.app_settings_dir="$$PWD/.jupyter" --LabApp.default_url=/lab/tree/figures/start_here.ipynb $(ARGS)

bench: .venv/.with-bench
	$(BIN)/python tests/benchmarks/speed.py
	$(BIN)/python tests/benchmarks/process.py
	PYTHONPATH=tests $(BIN)/python tests/benchmarks/calls.py
	PYTHONPATH=tests $(BIN)/python tests/benchmarks/subsets.py
	$(BIN)/python tests/benchmarks/scaling.py
	PYTHONPATH=tests $(BIN)/python tests/benchmarks/lattice.py
	PYTHONPATH=tests $(BIN)/python tests/benchmarks/matrices.py

sweep: .venv/.installed
	PYTHONPATH=tests $(BIN)/python tests/benchmarks/search.py
	PYTHONPATH=tests $(BIN)/python tests/benchmarks/example.py
	PYTHONPATH=tests $(BIN)/python tests/benchmarks/reliability.py

docs: .venv/.installed
	$(BIN)/python tests/quoted.py

site: .venv/.with-site
	@$(BIN)/python docs/website/build.py $(if $(FIGURES),"$$FIGURES")

# Only the store's own files, whose names are hashes.
clean:
	[ ! -d .store ] || find .store/ -name '????????????????????????????????????????*.npz' -delete

.venv/.made: FORCE
	@sh .ci/venv $(if $(filter file,$(origin PYTHON)),default,chosen) $(PYTHON)

.venv/.pip: .venv/.made
	@$(BIN)/python -m pip --version >/dev/null 2>&1 || $(BIN)/python -m ensurepip >/dev/null || \
		{ echo "modsign: this Python cannot install pip; on Debian, apt-get install python3-venv." >&2; exit 1; }
	@touch $@

.venv/.installed: .venv/.pip pyproject.toml requirements.lock
	@echo "Installing modsign into .venv"
	@$(INSTALL) . || $(EXPLAIN)
	@touch $@

.venv/.with-%: .venv/.pip pyproject.toml requirements.lock
	@echo "Installing the extra '$*' into .venv"
	@$(INSTALL) ".[$*]" || $(EXPLAIN)
	@touch .venv/.installed $@
