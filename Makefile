PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo ui test kills lint bench constraints

demo: .venv/installed
	$(BIN)/studyqc demo

ui: .venv/installed
	$(BIN)/studyqc ui --out studyqc-demo

test: .venv/installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 3 --dist loadgroup

kills: .venv/installed
	STUDYQC_KILLS=20 $(BIN)/pytest tests/system/test_kills.py

# mypy cannot follow setuptools' package-dir mapping, so it gets the same layout as links.
lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p .venv/typecheck/studyqc
	for name in pipelines assets checks detectors; do \
		ln -sfn ../../../$$name .venv/typecheck/studyqc/$$name; done
	$(BIN)/mypy

bench: .venv/installed
	$(BIN)/pip install --quiet mixedlm-rs pointblank polars
	$(BIN)/python -m compileall -q pipelines assets checks detectors
	$(BIN)/python -m benchmarks.speed

# In an environment that `make bench` has not added its peers to.
constraints: .venv/installed
	$(BIN)/pip freeze --exclude-editable > constraints.txt

# pip would compile on one core, and the libraries' own tests too.
.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable '.[dev,celery]'
	-$(BIN)/python -m compileall -qq -j 0 -x /tests/ .venv/lib pipelines assets checks detectors
	touch $@
