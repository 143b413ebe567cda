"""From an interior point to the active set, on which the method for equations goes on.

A side is taken to be active if it is touched, or if its multiplier z is larger than its distance d.
Where both are tiny, that guess may be wrong. With no tolerance to excuse this, sides then change
places: one that blocks a step joins the set, and one whose multiplier has the wrong sign leaves it.
"""

from typing import NamedTuple

import numpy as np

from ssarc_bench.solver.barrier.derived import BESIDE, FaceRun, Interrupted
from ssarc_bench.solver.barrier.interior import InteriorIterate
from ssarc_bench.solver.barrier.run import BarrierRun
from ssarc_bench.solver.elastic import Solve
from ssarc_bench.solver.iterate import Iterate, Result, Status
from ssarc_bench.solver.model import Matrix

_TOUCHING = 1e-6  # a distance to a limit, over the size of its variable
_MAX_SETS = 6


class Crossover(NamedTuple):
    face: FaceRun
    result: Result | None  # None if a limit was in the way of a step
    end: Iterate | None  # the result's point, in all variables


def cross_over(
    solve: Solve, run: BarrierRun, start: InteriorIterate, most_steps: int
) -> Crossover | None:
    """None if every variable is held."""
    held, solved = _guess(run, start), None
    for _ in range(1 if run.goal.tol else _MAX_SETS):
        if (run.sides.total(held)[: run.sides.n] > 0).all():
            return solved
        face = FaceRun(run, start, held, most_steps)
        try:
            result = face.solved_by(solve)
        except Interrupted:
            last = Crossover(face, None, None)
            changing = face.blocking & ~held & (start.interior.d < BESIDE)
        else:
            end = result.iterate and face.lifted_end(result.iterate)
            last = Crossover(face, result, end)
            if end is None or result.status is not Status.SOLVED or run.goal.tol:
                break
            solved = last
            changing = held & run.pulled_inside(end, face.slope_error(result))
        if not changing.any():
            break
        held = held ^ changing
    return solved or last


def _guess(run: BarrierRun, start: InteriorIterate) -> Matrix:
    sides, (w, d, _, z) = run.sides, start.interior
    sizes = np.concatenate([run.sizes(start), np.maximum(abs(w[sides.n :]), 1.0)])
    return (d < _TOUCHING * sizes[sides.index]) | (d < z)
