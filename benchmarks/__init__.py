"""`minimize` with its defaults, beside SciPy's solvers. `make library` runs it all."""
