"""The sections of ``analysis/benchmark.py``."""
