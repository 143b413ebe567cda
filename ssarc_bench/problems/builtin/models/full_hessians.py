"""Unconstrained problems whose Hessian is a diagonal plus a matrix of rank one."""

import numpy as np

from ssarc_bench.problems.builtin.family import Family, Integer
from ssarc_bench.problems.builtin.forms import Term, WithSquare

family = Family()


@family.sized(lambda N: (N, 0), kind="unconstrained", N=Integer(10, least=1))
def penalty1(N: int) -> WithSquare:
    """Moré, Garbow and Hillstrom, ACM Trans. Math. Software 7 (1981), 17-41, problem 23."""
    i = np.arange(N)
    return WithSquare(
        start=np.arange(1.0, N + 1),
        p=0,
        terms=[Term(lambda x: 1e-5 * (x - 1) ** 2, i)],
        squared=[Term(lambda x: x**2, i)],
        target=0.25,
    )


@family.sized(lambda N: (N, 0), kind="unconstrained", N=Integer(5, least=1))
def power(N: int) -> WithSquare:
    """S. S. Oren, Management Science 20 (1974), 863-874."""
    i = np.arange(N)
    squared = [Term(lambda x, weight: weight * x**2, i, data=[i + 1])]
    return WithSquare(start=np.ones(N), p=0, terms=[], squared=squared)
