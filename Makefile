PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-torch sweep lint docs reproduce packaging clean
.PHONY: benchmark benchmark-graphs benchmark-live benchmark-model benchmark-recovery benchmark-cluster benchmark-torch benchmark-tiny

# One process for each core is faster than BLAS's threads on small matrices.
demo: .venv/with-fast .venv/with-plot
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pygsp_joint

test: .venv/with-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

test-torch: .venv/with-test .venv/pytorch
	$(BIN)/python -m pytest -q docs/torch.rst pygsp_joint/nn tests/nn

sweep: .venv/with-test
	SWEEP=whole OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto tests/test_sweep.py \
		tests/test_filter_sweep.py

lint: .venv/with-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/with-docs .venv/pytorch
	PATH="$(CURDIR)/$(BIN):$$PATH" sphinx-build -q -E -W --keep-going \
		-D sphinx_gallery_conf.run_stale_examples=1 docs docs/_build/html
	@echo "Open docs/_build/html/index.html"

benchmark: .venv/with-benchmark
	$(BIN)/python docs/benchmarks/speed.py $(SECTIONS)

benchmark-model: .venv/with-benchmark
	$(BIN)/python docs/benchmarks/model_speed.py $(if $(LOS),--los "$(LOS)") $(SECTIONS)

benchmark-recovery: .venv/with-benchmark
	$(BIN)/python docs/benchmarks/recovery.py $(if $(AQI),--aqi "$(AQI)") $(if $(LOS),--los "$(LOS)") \
		$(if $(VICTORIA),--victoria "$(VICTORIA)") $(SECTIONS)

benchmark-live: .venv/with-benchmark
	$(BIN)/python docs/benchmarks/live.py $(if $(AQI),--aqi "$(AQI)")

# The peer pins NumPy, so it gets an environment of its own.
benchmark-graphs: .venv/with-benchmark
	$(PYTHON) -m venv .venv/peer
	.venv/peer/bin/python -m pip install --quiet graph-structure-learning==0.1.3
	$(BIN)/python docs/benchmarks/graph_learning.py --peer .venv/peer/bin/python $(SECTIONS)

benchmark-cluster: .venv/with-benchmark
	$(BIN)/python docs/benchmarks/cluster.py
	$(BIN)/python docs/benchmarks/cluster_filling.py

benchmark-torch: .venv/with-benchmark-torch
	$(BIN)/python docs/benchmarks/layers.py

reproduce: .venv/with-benchmark
	$(BIN)/python docs/benchmarks/reproduce.py $(if $(GRAPHTRSS),--graphtrss "$(GRAPHTRSS)") \
		$(if $(CITRUS),--citrus "$(CITRUS)") $(if $(MASKS),--masks $(MASKS))

# Every benchmark at a tiny size, only to see that it runs.
benchmark-tiny: .venv/with-benchmark .venv/with-benchmark-torch
	for script in layers speed streams inverse graph_learning model_speed recovery kinds variables live cluster cluster_filling; do \
		$(BIN)/python docs/benchmarks/$$script.py --tiny > /dev/null || exit 1; \
	done

packaging: $(BIN)/python
	bash .ci/packaging

clean:
	rm -rf .venv docs/_build docs/gallery pygsp_joint_demo.png

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"Python 3.11 or later is needed. Name one: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv .venv

.venv/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

# The tested release. It goes in before any extra that names PyTorch, which would take the newest.
.venv/pytorch: | $(BIN)/python
	$(BIN)/python -m pip install --quiet torch==2.13.0
	touch $@

.venv/with-torch .venv/with-benchmark-torch: .venv/pytorch
