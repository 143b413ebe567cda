"""Elementary functions of a CasADi symbol or of numbers, so that models need not import CasADi."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from ssarc_bench.problems.builtin.forms import Scalar


def _function(name: str) -> Callable[[Scalar], Scalar]:
    of_numbers = getattr(np, name)
    return lambda value: getattr(value, name)() if hasattr(value, name) else of_numbers(value)


sin, cos, atan, exp, log, sqrt = map(_function, ("sin", "cos", "arctan", "exp", "log", "sqrt"))


def normal(value: Scalar) -> Scalar:
    """The standard normal distribution function."""
    scaled = value / math.sqrt(2)
    return (1 + (scaled.erf() if hasattr(scaled, "erf") else math.erf(scaled))) / 2


def dot(first: Iterable[Scalar], second: Iterable[Scalar]) -> Scalar:
    return sum(a * b for a, b in zip(first, second, strict=True))


def single(constant: float) -> float:
    """Round as CUTEst does where a SIF file has a single-precision constant in its Fortran."""
    return float(np.float32(constant))
