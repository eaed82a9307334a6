PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --disable-pip-version-check --constraint constraints.txt --editable

CORPUS := multi2 sprite email collegemsg projector-128 arc-oltp syscalls-adfa microsoft \
	war-and-peace citibike nasa-http disk-dtrs

.PHONY: demo test lint docs installs schema model results

demo: .venv/runtime
	mkdir -p out
	$(BIN)/adaptbst generate sample -o out/sample.csv
	$(BIN)/adaptbst evaluate out/sample.csv --cost 128 --report out/demo.html \
		--q ngram --q hmm --q lstm --q transformer --g optimal --g sticky --rule budget \
		--baselines static-trained,splay-tuned,static-hindsight,blocks

test: .venv/installed
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist worksteal

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed
	$(BIN)/mkdocs build --strict

installs: .venv/installed
	$(BIN)/python .ci/check_installs.py

schema: .venv/installed
	$(BIN)/python tests/support/schema.py

model: .venv/runtime
	OMP_NUM_THREADS=1 $(BIN)/adaptbst train $(CORPUS:%=dataset:%) --train 0.5 --augment \
		--q mlp:samples=100000,epochs=14,from_scratch=true,seed=1 -o predictors/pretrained.model

results: .venv/runtime
	$(BIN)/adaptbst panel -o out/panel
	OMP_NUM_THREADS=1 $(BIN)/python docs/write_tables.py out/panel

.venv/runtime: pyproject.toml constraints.txt
	@echo "Installing adaptbst into .venv. This takes a few minutes, mostly for torch."
	$(PYTHON) -m venv .venv
	$(INSTALL) .
	touch $@

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) '.[cluster,dev]' --quiet
	touch $@ .venv/runtime
