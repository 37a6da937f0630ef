SHELL := bash
# What these targets start stays on this machine, and one BLAS thread is quickest for small matrices.
LOCAL := ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST $(if $(filter humble,$(ROS_DISTRO)),ROS_LOCALHOST_ONLY=1)
RUN := source tools/env.sh && $(LOCAL) OPENBLAS_NUM_THREADS=1

.PHONY: setup demo test lint bench

setup:
	@tools/setup.sh

demo: setup
	@$(RUN) python examples/service_demo.py
	@$(RUN) python examples/drive_demo.py

# A third worker keeps two cores busy while the ROS tests wait for their robots.
test: setup
	@$(RUN) python -m pytest -n 3 --dist loadfile $(ARGS)

lint: setup
	@$(RUN) ruff check .
	@$(RUN) ruff format --check .
	@$(RUN) mypy

bench: setup
	@$(RUN) python -m benchmarks $(ARGS)
