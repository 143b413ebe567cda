"""The second-order correction, against the Maratos effect."""

from ssarc_bench.solver.iterate import Point
from ssarc_bench.solver.linalg.base import norm
from ssarc_bench.solver.search import Search, Trial


def corrected(search: Search, trial: Trial) -> Trial:
    """The trial with the constraints' curvature taken out, if that passes; else the same trial.

    The corrected point is evaluated only if a linear estimate says that it will pass.
    """
    here, merit, step, point = search.here, search.merit, trial.step, trial.point
    if not point.is_finite:
        return trial
    w = here.factors.min_norm(step.linearized - point.c)
    if not 0 < norm(w) < step.length:
        return trial
    hoped = merit.reduction(point.f + here.gradient.dot(w), norm(step.linearized))
    if not merit.accepts(hoped / merit.predicted):
        return trial
    point = Point(search.run.model, point.x + w)
    ratio = merit.ratio(point)
    return Trial(step, point, ratio, "correction") if merit.accepts(ratio) else trial
