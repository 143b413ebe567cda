"""Experiments behind the figures in docs/. Run each as `python -m benchmarks.NAME`."""

import os

from ssarc_bench.bench.threads import ONE_THREAD_ENVIRONMENT

# Before NumPy loads: a BLAS's idle threads spin, and that would count as the solver's CPU time.
os.environ.update(ONE_THREAD_ENVIRONMENT)
