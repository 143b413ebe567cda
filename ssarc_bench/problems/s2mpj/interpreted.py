"""A `Problem` that runs on S2MPJ's own evaluation, which loops over the elements in Python."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
from scipy import sparse

from ssarc_bench.problems.layout import Layout
from ssarc_bench.problems.limits import Frame
from ssarc_bench.problems.problem import Deferred, Problem
from ssarc_bench.problems.s2mpj.original import Original, has_objective
from ssarc_bench.problems.s2mpj.structure import Structure
from ssarc_bench.solver.model import Matrix, Vector


def _quiet(function: Callable[..., Any]) -> Callable[..., Any]:
    """Outside its domain a function gives NaN, with no warning, as from the other sources."""
    return wraps(function)(np.errstate(all="ignore")(function))


def interpreted(original: Original, structure: Structure, frame: Frame) -> Problem:
    free, rows, whole = frame.free, structure.original_rows, frame.with_held
    n, p = frame.point.size, rows.size
    of_element, of_group, is_curved = structure.incidence()
    first = _layout(of_group[structure.constraint_groups][:, free])
    blocks = sparse.vstack([of_element, of_group[is_curved]], format="csr")[:, free]
    second = Deferred(lambda: _layout(blocks.T @ blocks))

    def objective(x: Vector) -> float:
        return float(original.fx(whole(x))) if has_objective(original) else 0.0

    def gradient(x: Vector) -> Vector:
        return (
            original.fgx(whole(x))[1][free, 0] if has_objective(original) else np.zeros(free.size)
        )

    def constraints(x: Vector) -> Vector:
        return original.cx(whole(x))[rows, 0] - frame.targets if p else np.zeros(0)

    def jacobian(x: Vector) -> Matrix:
        matrix = sparse.csr_array(original.cJx(whole(x))[1] if p else (0, n))
        return _laid_out(matrix[rows][:, free], first)

    def hessian(x: Vector, multipliers: Vector, objective_weight: float = 1.0, /) -> Matrix:
        total = sparse.csr_array((n, n))
        if has_objective(original) and objective_weight:
            total += objective_weight * sparse.csr_array(original.fgHx(whole(x))[2])
        of_rows = original.cJHx(whole(x))[2] if p else []
        for multiplier, row in zip(multipliers, rows, strict=True):
            total -= multiplier * sparse.csr_array(of_rows[row])
        return _laid_out(total[free][:, free], second.value)

    return Problem(
        n=n,
        p=p,
        x0=frame.x0,
        given_x0=frame.given_x0,
        limits=frame.limits,
        objective=_quiet(objective),
        gradient=_quiet(gradient),
        constraints=_quiet(constraints),
        jacobian=_quiet(jacobian),
        hessian=_quiet(hessian),
        jacobian_pattern=first.pattern,
        hessian_pattern=lambda: second.value.pattern(),
        build_seconds=lambda: second.seconds,
        with_held=whole,
        is_interpreted=True,
    )


def _layout(pattern: Matrix) -> Layout:
    rows, columns = (indices.astype(np.intp) for indices in pattern.tocoo().coords)
    return Layout(pattern.shape, [(rows, columns)])


def _laid_out(matrix: Matrix, layout: Layout) -> Matrix:
    """Only the pattern's entries are read, as S2MPJ spreads a NaN over a whole row."""
    rows, columns = (indices.astype(np.intp) for indices in layout.pattern().tocoo().coords)
    values = np.zeros(layout.size + 1)
    if rows.size:
        values[layout.slots(rows, columns)] = matrix[rows, columns]
    return layout.matrix(values)
