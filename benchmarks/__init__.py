"""Benchmarks, their baselines and a generator of tasks. Not part of the installed package."""
