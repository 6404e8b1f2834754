"""Reproductions and timings. Each is run with `python -m benchmarks.<name>`; see the Makefile."""
