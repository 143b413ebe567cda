"""A digest of every evaluation that the solver makes, to show that a refactoring changed nothing.

`python -m benchmarks.digests > FILE` writes one line for each solve. Run it before and after, on
one machine, and compare the files. A change in the last digit of any argument changes a line.
"""

import hashlib
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint, minimize
from threadpoolctl import threadpool_limits

import ssarc_bench
from benchmarks import workloads
from benchmarks.disguises import DERIVATIVES
from benchmarks.sweep import SETS, cases, known_problems
from ssarc_bench.bench.protocol import Settings
from ssarc_bench.bench.solvers.registry import get_solver
from ssarc_bench.problems import sources
from ssarc_bench.problems.problem import Problem
from ssarc_bench.solver.model import Limits

_FUNCTIONS = ("objective", "gradient", "constraints", "jacobian", "hessian", "hessian_product")
_HESSIANS = ("products", "quasi-newton", "sr1", "bfgs")
_LARGE = (
    "ARTIF N=1000",
    "BDVALUES NDP=1002",
    "BRATU2D P=30",
    "CHANDHEU N=150",
    "DTOC1L N=100",
    "DTOC2 N=200",
    "EIGENA2 N=12",
    "EIGENC2 M=8",
    "GRIDNETE L=12",
    "JUNKTURN N=50",
    "MSQRTB P=12",
    "OPTCTRL3 T=100",
    "ORTHREGA LEVELS=4",
    "ORTHREGC NPTS=200",
    "POWER N=300",
)


class Digest:
    def __init__(self) -> None:
        self._hash = hashlib.sha256()

    def watching(self, name: str, function: Any) -> Any:
        def watched(*arguments: Any) -> Any:
            self.add(name, *arguments)
            return function(*arguments)

        return watched if callable(function) else function

    def add(self, name: str, *arrays: Any) -> None:
        self._hash.update(name.encode())
        for array in arrays:
            self._hash.update(np.asarray(array, float).tobytes())

    def __str__(self) -> str:
        return self._hash.hexdigest()[:16]


def of_problem(problem: Problem, preset: str = "ssarc", **options: str) -> str:
    digest = Digest()
    watched = {name: digest.watching(name, getattr(problem, name)) for name in _FUNCTIONS}
    settings = Settings(tol=1e-8, max_iter=200, options=options)
    outcome = get_solver(preset).solve(replace(problem, **watched), settings)
    digest.add("end", outcome.x)
    return f"{digest} {outcome.status} {outcome.iterations} {outcome.restarts}"


def through_minimize(digest: Digest, fun: Any, x0: Any, **given: Any) -> Any:
    given |= {name: digest.watching(name, given.get(name)) for name in ("jac", "hess")}
    if isinstance(rows := given.get("constraints"), NonlinearConstraint):
        for name in ("fun", "jac"):
            setattr(rows, name, digest.watching(f"c {name}", getattr(rows, name)))
    result = minimize(digest.watching("fun", fun), x0, method=ssarc_bench.ssarc, **given)
    digest.add(result.message, result.x, result.multipliers, result.nit, result.residual)
    return result


def _loaded(words: list[str], listed: str | None = None) -> Iterator[tuple[str, Problem]]:
    selection = sources.select(words, listed, "builtin", None)
    for spec, source in selection.problems:
        yield str(spec), sources.load(spec, source, selection.fixed)


def _perturbed(problem: Problem, seed: int) -> Problem:
    noise = np.random.default_rng(seed).standard_normal(len(problem.x0))
    x0 = problem.x0 + noise * np.maximum(abs(problem.x0), 1.0)
    return replace(problem, x0=x0.clip(problem.limits.x_lower, problem.limits.x_upper))


def _shut_in(problem: Problem) -> Problem:
    """In a small box round its start, where it is often infeasible."""
    limits, x0 = problem.limits, problem.x0
    lower, upper = np.maximum(limits.x_lower, x0 - 0.3), np.minimum(limits.x_upper, x0 + 0.3)
    return replace(problem, limits=Limits(lower, upper, limits.c_lower, limits.c_upper))


def _of_lists() -> Iterator[tuple[str, str]]:
    for listed in ("small.txt", "hs.txt"):
        for (name, problem), hessian in zip(_loaded([], listed), cycle(_HESSIANS)):
            has_limits = problem.limits.has_bounds or problem.limits.has_inequalities
            printed = () if has_limits else ("ssarc-paper", "ssarc-lagrangian")
            for preset in ("ssarc", "ssarc-tr", *printed):
                yield f"{name} {preset}", of_problem(problem, preset)
            yield f"{name} {hessian}", of_problem(problem, hessian=hessian)
            yield f"{name} sparse", of_problem(problem, dense_size="0")
            yield f"{name} no restarts", of_problem(_perturbed(problem, 9), restarts="0")
            yield f"{name} shut in", of_problem(_shut_in(problem))
            for seed in range(3):
                yield f"{name} start {seed}", of_problem(_perturbed(problem, seed))
    bounded = sources.select([], "bounded.txt", "builtin", None).problems
    smallest = {spec.name: str(spec) for spec, _ in reversed(bounded)}
    for words in (*_LARGE, *smallest.values()):
        for name, problem in _loaded(words.split()):
            yield name, of_problem(problem)
            yield f"{name} products", of_problem(problem, hessian="products")
            if len(problem.x0) < 700:
                yield f"{name} learnt", of_problem(problem, hessian="quasi-newton")


def _of_library() -> Iterator[tuple[str, str]]:
    goals: tuple[dict[str, Any], ...] = ({}, {}, {}, {"tol": 1e-6}, {"options": {"xtol": 1e-9}})
    turns = zip(cycle(DERIVATIVES), cycle(goals))
    for name in SETS:
        some = list(cases(known_problems(name, 0), seed=0, pairs=4))[::3]
        for case, (derivatives, goal) in zip(some, turns, strict=False):
            digest = Digest()
            through_minimize(digest, **case.problem.arguments(derivatives), **goal)
            yield f"{case.problem.known.name} {case.disguise} {derivatives}", str(digest)

    smaller: list[tuple[Callable[..., float], dict[str, int]]] = [
        (workloads.control, {"solves": 10}),
        (workloads.logistic, {}),
        (workloads.deblur, {"side": 24}),
        (workloads.likelihood, {"n": 20}),
        (workloads.reactor, {}),
    ]
    for workload, size in smaller:
        digest = Digest()
        workload(lambda *args, d=digest, **given: through_minimize(d, *args, **given), **size)
        yield workload.__name__, str(digest)


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for part in (_of_lists, _of_library):
            for label, text in part():
                print(label, text, sep="\t")
