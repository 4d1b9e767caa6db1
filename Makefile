# Each target builds the virtual environment that it needs, the first time and when setup.cfg changes.
PYTHON ?= python3

.PHONY: demo test lint tutorials wheel benchmarks clean

demo: .venv-demo/ready
	.venv-demo/bin/cirq-hamsim run tutorials/h2.txt --time 1 --error 0.01 --method bcs \
		--device sycamore53 --gate syc --state 1100 --shots 5 --seed 1

test: .venv/ready
	.venv/bin/pytest -n auto --dist worksteal -q

lint: .venv/ready
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

# `make tutorials STORE=--overwrite` also stores the outputs in the notebooks.
tutorials: .venv/ready
	TQDM_DISABLE=1 PATH="$(CURDIR)/.venv/bin:$$PATH" .venv/bin/pytest --nbmake \
		--nbmake-timeout=120 $(STORE) --durations=9 -q tutorials

wheel: .venv/ready
	PYTHON="$(CURDIR)/.venv/bin/python" .ci/check-install

benchmarks: .venv/ready
	.venv/bin/pip install -q -e '.[benchmarks]'

.venv-demo/ready: setup.cfg
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/pip install -q -e .
	touch $@

.venv/ready: setup.cfg
	$(PYTHON) -m venv .venv
	.venv/bin/pip install -q -e '.[dev]'
	touch $@

# Also drops the compiled kernels, whose cache misses an edit to a function in another file.
clean:
	rm -rf build dist .venv .venv-demo
	find cirq_hamsim -name __pycache__ -prune -exec rm -rf {} +
