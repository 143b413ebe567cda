"""What shortens a slow finish: at a singular root, at a degenerate minimum, and in rounding."""

import math

import numpy as np
from scipy.sparse import csr_array

from ssarc_bench.solver.linalg.base import EPSILON, norm, with_entries
from ssarc_bench.solver.model import Vector
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.state import Iterate, Part, Point, Step, Trial
from ssarc_bench.solver.step import Subproblem

_ALIGNED = 0.9  # the least cosine between two steps, for the one to tell of the other
_NEARLY_A_ROOT = -0.3  # the least discriminant
_LONGEST_BEND = 1.5  # over the step; at a double root the bend is as long as the step

_PARALLEL = 0.99  # the least cosine between two terms of a geometric series
_FASTEST, _SLOWEST = 0.4, 0.9  # its rate; Newton's method has 1 − 1/(k − 1) on t^k
_STEADY = 0.1  # the change in the rate, over 1 − rate, which is the error of the sum

_NEAR_ROUNDING = 100.0  # ‖c‖, over the effect of the last digit of x


class Accelerator(Part):
    """Changes the first step from an iterate. After a rejection it keeps out of the way."""

    def __call__(self, step: Step) -> Step:
        raise NotImplementedError


class Tensor(Accelerator):
    """Bend the step by the curvature of c that the last one showed (Schnabel and Frank, 1984).

    Newton's method only halves the distance to a singular root. Along the last step, c is here
    taken to be the parabola through the last iterate, which has such a root exactly.
    """

    def __init__(self) -> None:
        self._previous: Point | None = None

    def __call__(self, step: Step) -> Step:
        here, previous, d = step.origin, self._previous, step.d
        if previous is None or not step.is_newton_step or step.kind == "polish":
            return step
        if step.u and step.u.length > norm(
            step.v
        ):  # the bend is made for c, and knows nothing of f
            return step
        back = previous.x - here.point.x
        squared, length, along = float(back.dot(back)), norm(d), float(back.dot(d))
        if not abs(along) > _ALIGNED * math.sqrt(squared) * length > 0:
            return step
        bend = here.factors.min_norm(previous.c - here.point.c - here.jacobian.dot(back))
        # The step d − t²·bend goes t times `back` in that direction if  a t² + t − b = 0.
        a, b = float(back.dot(bend)) / squared, along / squared
        discriminant = 1 + 4 * a * b
        if not discriminant >= _NEARLY_A_ROOT:
            return step
        t = 2 * b / (1 + math.sqrt(discriminant)) if discriminant >= 0 else -0.5 / a
        if not t * t * norm(bend) <= _LONGEST_BEND * length:
            return step
        return step._replace(
            d=d - t * t * bend, kind="tensor" if step.kind == "step" else step.kind
        )

    def accepted(self, trial: Trial, following: Iterate) -> None:
        self._previous = trial.step.origin.point

    def rejected(self, trial: Trial) -> None:
        self._previous = None


class Extrapolation(Accelerator):
    """Sum the horizontal steps where a degenerate minimum makes them geometric, as Aitken did.

    On t⁴, say, each Newton step is two thirds of the one before.
    """

    def __init__(self) -> None:
        self._last: Step | None = None
        self._last_rate = 0.0

    def __call__(self, step: Step) -> Step:
        rate = self._rate(step)
        if _FASTEST < rate < _SLOWEST and abs(rate - self._last_rate) < _STEADY * (1 - rate):
            return step._replace(d=step.d + rate / (1 - rate) * (step.d - step.v), kind="aitken")
        return step

    def accepted(self, trial: Trial, following: Iterate) -> None:
        step = trial.step
        self._last_rate = self._rate(step)
        self._last = step if step.is_full and step.kind != "aitken" else None

    def rejected(self, trial: Trial) -> None:
        self._last = None

    def _rate(self, step: Step) -> float:
        """‖u‖ over that of the last step, or 0 if they do not continue one another."""
        last = self._last
        if not (last and last.u and step.u and step.is_full):
            return 0.0
        rate = step.u.length / last.u.length
        if not _FASTEST / 2 < rate < 1:  # spares most steps the work on vectors
            return 0.0
        h, last_h = step.d - step.v, last.d - last.v
        return rate if h.dot(last_h) > _PARALLEL * norm(h) * norm(last_h) else 0.0


class Polish(Part):
    """A last step for c, where v^c is lost in the rounding of x.

    The shortest step leans on the variables that c is most sensitive to, and asks them for changes
    below their last digit. This one leans on the others. It is given up once it fails to halve Res.
    """

    def __init__(self, run: Run) -> None:
        self._run, self._has_failed = run, False

    def subproblem(self, here: Iterate) -> Subproblem | None:
        if self._has_failed or (weights := self._weights(here)) is None:
            return None
        jacobian = here.jacobian
        if isinstance(jacobian, np.ndarray):
            weighted = jacobian * weights
        else:
            weighted = with_entries(jacobian, jacobian.data * weights[jacobian.indices])
        v = weights * self._run.factorize(weighted).min_norm(-here.point.c)
        return Subproblem(self._run, here, None, kind="polish", newton=v)

    def accepted(self, trial: Trial, following: Iterate) -> None:
        if trial.step.kind == "polish" and following.residual > 0.5 * trial.step.origin.residual:
            self._has_failed = True

    def _weights(self, here: Iterate) -> Vector | None:
        """None unless c alone is above the tolerance, and is close to its own rounding error."""
        point, jacobian, tol = here.point, here.jacobian, self._run.options.tol
        if (
            not here.criticality
            <= tol
            < point.violation
            <= EPSILON * here.jacobian_norm * point.size
        ):
            return None
        if len(point.c) >= len(point.x) or not isinstance(jacobian, csr_array | np.ndarray):
            return None
        magnitudes, sizes = abs(jacobian), np.abs(point.x)
        if point.violation > _NEAR_ROUNDING * EPSILON * norm(magnitudes @ sizes):
            return None
        # Each variable weighs by the inverse square of what its last digit does to c.
        effects = (np.ones(len(point.c)) @ magnitudes) * np.maximum(sizes, sizes.mean())
        return np.where(effects > 0, effects[effects > 0].min() / effects, 0.0) ** 2
