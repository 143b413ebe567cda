"""Each known problem in each disguise, and in seeded pairs of them."""

import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from benchmarks.disguises import DISGUISES, Disguised
from benchmarks.known import Known, listed_problems, planted_problems

SETS = ("convex", "hs.txt", "small.txt")
_PAIRS = list(combinations(list(DISGUISES)[1:], 2))


class Case(NamedTuple):
    disguise: str
    problem: Disguised


class Outcome(NamedTuple):
    result: OptimizeResult | None  # None if the solver raised, or ran out of calls
    calls: int  # of `fun` and `jac`
    seconds: float


class OutOfCalls(Exception):
    """A limit on calls, and not on time, so that a verdict does not depend on the machine."""


def known_problems(name: str, seed: int) -> list[Known]:
    if name == "convex":
        return list(planted_problems(np.random.default_rng(seed)))
    return list(listed_problems(name))


def cases(problems: Iterable[Known], seed: int, pairs: int) -> Iterator[Case]:
    """For each problem, every disguise alone and then so many pairs."""
    for known in problems:
        random = np.random.default_rng([seed, *known.name.encode()])
        drawn = [_PAIRS[index] for index in random.choice(len(_PAIRS), pairs, replace=False)]
        for names in [*((name,) for name in DISGUISES), *drawn]:
            problem = Disguised.plain(known)
            for name in names:
                problem = DISGUISES[name](problem, random)
            yield Case(" + ".join(names), problem)


def measured(arguments: dict[str, Any], most_calls: int = 30_000) -> Outcome:
    calls = 0

    def counted(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(x: Any) -> Any:
            nonlocal calls
            calls += 1
            if calls > most_calls:
                raise OutOfCalls
            return function(x)

        return call

    given = [key for key in ("fun", "jac") if callable(arguments.get(key))]  # jac may be True
    functions = {key: counted(arguments[key]) for key in given}
    started = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        try:
            result = minimize(**arguments | functions)
        except OutOfCalls:
            result = None
    return Outcome(result, calls, time.process_time() - started)


def verdict(problem: Disguised, result: OptimizeResult | None) -> str:
    if result is None or not result.success:
        return "failed"
    return "right" if problem.is_right(result.x) else "false success"
