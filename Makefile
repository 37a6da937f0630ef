SHELL := bash
# What these targets start stays on this machine, and one BLAS thread is quickest for small matrices.
RUN := source tools/env.sh && ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST OPENBLAS_NUM_THREADS=1

.PHONY: setup demo test lint bench

setup:
	@tools/setup.sh

demo: setup
	@$(RUN) python examples/service_demo.py

test: setup
	@$(RUN) python -m pytest $(ARGS)

lint: setup
	@$(RUN) ruff check .
	@$(RUN) ruff format --check .
	@$(RUN) mypy

bench: setup
	@$(RUN) python -m benchmarks $(ARGS)
