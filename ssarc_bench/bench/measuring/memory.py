"""Refusing a Hessian that is too large for memory, before the worker is killed over it."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

from ssarc_bench.problems.problem import Problem


def hessian_bytes(entries: int) -> int:
    """The least that it can take."""
    return 8 * entries


def within_memory(problem: Problem, limit: float, uncharged: Callable[[Any], Any]) -> Problem:
    """The problem, whose Hessian and its pattern raise a MemoryError if they cannot fit."""
    if not problem.hessian or hessian_bytes(len(problem.x0) ** 2) <= limit:
        return problem
    entries = cache(lambda: uncharged(problem.hessian_cost).entries)

    def guarded(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            if (needed := hessian_bytes(entries())) > limit:
                raise MemoryError(
                    f"The solver asked for the Hessian as a matrix, whose {entries():.1e} entries "
                    f"take over {needed / 2**20:,.0f}M, and the limit is {limit / 2**20:,.0f}M. "
                    "Raise --memory-limit, or choose a solver or an option that needs no matrix."
                )
            return function(*arguments)

        return call

    return replace(
        problem, hessian=guarded(problem.hessian), hessian_pattern=guarded(problem.hessian_pattern)
    )
