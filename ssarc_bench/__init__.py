"""SSARC_qK, a solver for equality-constrained optimisation, and a benchmark tool around it."""

__version__ = "0.1.0"
