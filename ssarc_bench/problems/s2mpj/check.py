"""Whether a traced problem gives S2MPJ's own values."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ssarc_bench.problems.limits import Frame
from ssarc_bench.problems.problem import Problem
from ssarc_bench.problems.s2mpj.evaluator import Evaluator
from ssarc_bench.problems.s2mpj.groups import Traced
from ssarc_bench.problems.s2mpj.original import Original, has_objective
from ssarc_bench.solver.model import Vector

_DISTANCE = 0.1  # of the second point from the start, relative to 1 + |x0|
_MAX_ENTRIES = 10**6  # a Hessian with more is checked through its products alone
# S2MPJ's derivatives take time in proportion to groups × variables. Past this, they are checked on
# a sample of the groups.
_MAX_WORK = 200_000


def first_difference(original: Original, traced: Traced) -> str:
    """The name of the first quantity that differs, or ""."""
    with np.errstate(all="ignore"):
        pairs = _quantities(original, traced)
        return next((name for name, ours, theirs in pairs if not agree(ours, theirs)), "")


def agree(ours: Any, reference: Any, of_entry: float = 1e-8, of_largest: float = 1e-11) -> bool:
    """Wherever the reference is finite, as programs differ in how far they spread a NaN.

    An entry may be off by a share of its own size, and by a share of the largest entry or of 1,
    which is what cancellation leaves in a small one.
    """
    ours, reference = np.ravel(ours).astype(float), np.ravel(reference).astype(float)
    if ours.size != reference.size:
        return False
    ours, reference = ours[np.isfinite(reference)], reference[np.isfinite(reference)]
    slack = of_entry * abs(reference) + of_largest * abs(reference).max(initial=1.0)
    return bool((abs(ours - reference) <= slack).all())


def nearby(x0: Vector, lower: Vector, upper: Vector, random: np.random.Generator) -> Vector:
    """A random point near x0, strictly within any bounds that differ."""
    reach = _DISTANCE * (1 + abs(x0))
    least, most = np.maximum(x0 - reach, lower), np.minimum(x0 + reach, upper)
    return least + random.uniform(0.05, 0.95, x0.size) * (most - least)


def _quantities(original: Original, traced: Traced) -> Iterator[tuple[str, Any, Any]]:
    """Each with our value and S2MPJ's."""
    structure, random = traced.structure, np.random.default_rng(0)
    start = structure.start.clip(*structure.bounds)
    x = nearby(start, structure.bounds[0], structure.bounds[1], random)
    problem = _unbounded(traced)
    for point in (start, x):
        if has_objective(original):
            yield "f", problem.objective(point), original.fx(point)
        if problem.p:
            yield "c", problem.constraints(point), original.cx(point)[structure.original_rows]
    if structure.scales.size * x.size > _MAX_WORK:
        original, traced = _sampled(original, traced, random)
        problem = _unbounded(traced)

    # Matrices are compared through their products with a random vector.
    rows = traced.structure.original_rows
    v, s = random.uniform(1, 2, x.size), random.uniform(1, 2, problem.p)
    curvature = np.zeros(x.size)
    if has_objective(original):
        yield "g", problem.gradient(x), original.fgx(x)[1]
    if problem.p:
        yield "J", problem.jacobian(x) @ v, original.cJxv(x, v)[rows]
        y = np.zeros(problem.p)  # S2MPJ's Lagrangian is f + yᵀc, in its own order
        y[rows] = -s
        curvature = original.LHxyv(x, y, v)
    elif has_objective(original):
        curvature = original.fHxv(x, v)
    assert problem.hessian and problem.hessian_product
    yield "the Hessian", problem.hessian_product(x, s, v), curvature
    if problem.hessian_cost().entries <= _MAX_ENTRIES:
        yield "the Hessian", problem.hessian(x, s) @ v, curvature


def _unbounded(traced: Traced) -> Problem:
    """With no variable held, and nothing taken off c."""
    structure, none = traced.structure, (-np.inf, np.inf)
    frame = Frame(structure.start, none, structure.constraint_groups.size, none, hold=False)
    return Evaluator(traced, frame).problem()


def _sampled(
    original: Original, traced: Traced, random: np.random.Generator
) -> tuple[Original, Traced]:
    """Both with the same few groups: random ones, and a user of each traced function."""
    structure = traced.structure
    chosen = set(random.integers(structure.scales.size, size=_MAX_WORK // structure.start.size + 1))
    users = structure.weights.tocsc()
    chosen |= {users.indices[users.indptr[batch.members[-1]]] for batch in structure.elements}
    chosen |= {batch.members[-1] for batch in structure.groups}
    objective, constraints = (
        np.intersect1d(groups, list(chosen))
        for groups in (structure.objective_groups, structure.constraint_groups)
    )
    part = copy.copy(original)
    part.objgrps, part.congrps = objective, constraints
    fewer = replace(
        structure,
        objective_groups=objective,
        constraint_groups=constraints,
        original_rows=np.arange(constraints.size),
    )
    return part, replace(traced, structure=fewer)
