"""Benchmarks of skill and speed. Each is a module, run from the top of a clone with `python -m`."""
