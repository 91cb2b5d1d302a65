# make figures [QUICK=1] [ONLY=fig08] [OUT=folder] [PARAMS=file.yaml] [SCHEDULER=address] [ARGS="-p time 1e6"]
# make check [EXTRAS=1] [ONLY=fig08]
PYTHON ?= python3
BIN := .venv/bin

# These reach the command through the environment, so spaces and quotes in them stay text.
$(foreach name,ONLY OUT PARAMS SCHEDULER,$(eval override $(name) := $$(value $(name))))
export ONLY OUT PARAMS SCHEDULER
WHICH = $(if $(ONLY),--only="$$ONLY") $(if $(SCHEDULER),--scheduler="$$SCHEDULER")
HOW = $(if $(filter-out 0 no false,$(QUICK)),--quick) $(if $(OUT),--out="$$OUT") $(if $(PARAMS),-f "$$PARAMS") $(ARGS)
RUNTIME := .venv/.installed $(if $(SCHEDULER),.venv/.with-dask)

.PHONY: figures extras check test test-slow lint lab bench sweep docs clean
.NOTPARALLEL:

figures extras: $(RUNTIME)
	@$(BIN)/modsign $@ $(WHICH) $(HOW)

check: $(RUNTIME)
	@$(BIN)/modsign check $(WHICH) $(if $(filter-out 0 no false,$(EXTRAS)),--extras)

test: .venv/.with-dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal -m "not slow"

test-slow: .venv/.with-dev .venv/.with-dask .venv/.with-lab .venv/.with-browser
	$(BIN)/python -m pytest -n 2 --dist worksteal -m slow

lint: .venv/.with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lab: .venv/.with-lab
	PATH="$$PWD/$(BIN):$$PATH" jupyter lab notebooks --LabApp.app_settings_dir="$$PWD/.jupyter" --LabApp.default_url=/lab/tree/start_here.ipynb $(ARGS)

bench: .venv/.with-bench
	$(BIN)/python tests/benchmarks/speed.py
	PYTHONPATH=tests $(BIN)/python tests/benchmarks/calls.py
	$(BIN)/python tests/benchmarks/scaling.py
	PYTHONPATH=tests $(BIN)/python tests/benchmarks/lattice.py
	PYTHONPATH=tests $(BIN)/python tests/benchmarks/matrices.py

sweep: .venv/.installed
	PYTHONPATH=tests $(BIN)/python tests/benchmarks/search.py
	PYTHONPATH=tests $(BIN)/python tests/benchmarks/reliability.py

docs: .venv/.installed
	$(BIN)/python tests/quoted.py

clean:
	rm -rf .store scratch notebooks/scratch

.venv/.installed: pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "modsign needs Python 3.11 or newer; try make PYTHON=python3.12")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint requirements.lock --editable .
	@touch $@

.venv/.with-%: .venv/.installed
	$(BIN)/python -m pip install --quiet --constraint requirements.lock --editable ".[$*]"
	@touch $@
