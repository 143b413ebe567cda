"""Whether the derivatives that a user wrote agree with their functions.

Along a step d from a to b, a function φ and its gradient satisfy the trapezoidal rule

    φ(b) − φ(a) = ½(∇φ(a) + ∇φ(b))ᵀd + O(‖d‖³).

A wrong gradient leaves a misfit that shrinks as ‖d‖ does, or as ‖d‖² where the true one vanishes.
Truncation shrinks faster, and noise does not shrink at all. So an alarm takes a misfit that follows
one of these two laws over three lengths, and that longer steps do not contradict.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from ssarc_bench.solver.model import Indices, Limits, Mask, Matrix, Vector

_GLANCES = (1e-5, 1e-2)  # steps, over the sizes; the longer is for a change that rounding hides
_SUSPECT = 1e-4  # a misfit, over the change along the step
# A derivative is wrong if its misfit is both of these shares of the change. Less is no worse than
# differences or an ODE solver might give.
_WRONG = 1e-2  # over some step
_MATERIAL = 1e-3  # over the longest step
_MATERIAL_IN_FAILURE = 1e-5  # where a solve has failed, less may be the cause
_ROUNDING_MARGIN = 30.0
_LONGEST = 0.1  # the first step of the ladder, over the sizes
_SHRINK = 3.7  # from one rung to the next; no round number, lest a period of the function hide
_RUNGS = 12
_STEADY = 0.1  # how far a misfit may stray from its law
_MAX_ROWS = 3  # suspects that are followed up


class Functions(Protocol):
    @property
    def limits(self) -> Limits: ...
    @property
    def objective(self) -> Callable[[Vector], float]: ...
    @property
    def gradient(self) -> Callable[[Vector], Vector]: ...
    @property
    def constraints(self) -> Callable[[Vector], Vector]: ...
    @property
    def jacobian(self) -> Callable[[Vector], Matrix]: ...


class WrongDerivative(Exception):
    """Row 0 is f, and row i + 1 is row i of c. With no column, the slopes are along a direction."""

    def __init__(self, row: int, column: int | None, given: float, measured: float) -> None:
        self.row, self.column, self.given, self.measured = row, column, given, measured

    def evidence(self, variable: Callable[[int], int] = int) -> str:
        """`variable` gives the user's number of a column."""
        way = "along one direction" if self.column is None else f"in x[{variable(self.column)}]"
        given, measured = self.given + 0.0, self.measured + 0.0  # which turns −0 into 0
        return f"{way} it gives the slope {given:.4g}, and differences give {measured:.4g}"


class Sample(NamedTuple):
    """(f, c), g and J at one point. What is not being checked may be anything."""

    x: Vector
    values: Vector
    gradient: Vector
    jacobian: Matrix


class _Segment(NamedTuple):
    """For each function, between two samples."""

    measured: Vector  # its change
    predicted: Vector  # by the trapezoidal rule
    scale: Vector  # of that change, without the cancellation of a slope that turns
    rounding: Vector

    @property
    def misfit(self) -> Vector:
        return self.measured - self.predicted


class _Law(NamedTuple):
    """A misfit that shrinks steadily."""

    share: float  # of the change over the longest step
    greatest_share: float  # of the change over any step
    rung: int  # where it shows
    given: float  # the slopes there, along the direction
    measured: float


class DerivativeCheck:
    """`unchecked` marks the functions, among f and the rows of c, that are to be looked at."""

    def __init__(self, functions: Functions, unchecked: Mask, precision: float) -> None:
        self._functions, self._unchecked, self._precision = functions, unchecked, precision

    def require_agreement(
        self, x: Vector, sizes: Vector, known: Sample | None = None, has_failed: bool = False
    ) -> None:
        """Raise WrongDerivative, but only if sure. Right derivatives take one more sample."""
        if not self._unchecked.any():
            return
        direction = self._functions.limits.nearby(x, _LONGEST * sizes, seed=1) - x
        suspects = self._suspects(known or self._sample(x), direction)
        if not len(suspects):
            return
        ladder = self._ladder(x, direction)
        material = _MATERIAL_IN_FAILURE if has_failed else _MATERIAL
        laws = ((row, _law(ladder, row)) for row in suspects)
        lawful = [(row, law) for row, law in laws if law and law.share > _WRONG * material]
        for row, law in lawful[:_MAX_ROWS]:
            column = self._worst_column(x, direction, row, law.rung)
            step = direction[column]
            alone = _law(self._ladder(x, step * np.eye(1, len(x), column)[0]), row)
            if alone and alone.share > material and alone.greatest_share > _WRONG:
                raise WrongDerivative(row, column, alone.given / step, alone.measured / step)
            if law.share > _WRONG:
                length = np.linalg.norm(direction)
                raise WrongDerivative(row, None, law.given / length, law.measured / length)

    def _suspects(self, centre: Sample, direction: Vector) -> list[int]:
        """The rows with a misfit over a short step, the worst first."""
        shares, is_open = np.zeros(len(centre.values)), self._unchecked
        for length in _GLANCES:
            if not is_open.any():
                break
            segment = self._between(centre, self._along(centre.x, direction, length / _LONGEST))
            share = (abs(segment.misfit) - segment.rounding) / segment.scale
            # On a bound or at the edge of the domain there may be no slope to compare with.
            shares = np.where(is_open, np.where(segment.scale == 0, 0.0, share), shares)
            is_open = is_open & (segment.scale > 0) & (_WRONG * segment.scale < segment.rounding)
        rows = np.flatnonzero(~(shares <= _SUSPECT))
        return rows[np.argsort(-shares[rows])].tolist()

    def _ladder(self, x: Vector, direction: Vector) -> list[_Segment]:
        """Ever shorter segments on the way back to x. None touches x, which may be on a kink."""
        samples = (self._along(x, direction, _SHRINK**-rung) for rung in range(_RUNGS + 1))
        return [self._between(near, far) for far, near in pairwise(samples)]

    def _worst_column(self, x: Vector, direction: Vector, row: int, rung: int) -> int:
        """By bisection."""

        def misfit(columns: Indices) -> float:
            part = np.zeros(len(x))
            part[columns] = direction[columns]
            near, far = (self._along(x, part, _SHRINK**-power) for power in (rung + 1, rung))
            return np.nan_to_num(abs(self._between(near, far).misfit[row]))

        columns = np.arange(len(x))
        while len(columns) > 1:
            columns = max(np.array_split(columns, 2), key=misfit)
        return int(columns[0])

    def _along(self, x: Vector, direction: Vector, share: float) -> Sample:
        limits = self._functions.limits
        return self._sample(np.clip(x + share * direction, limits.x_lower, limits.x_upper))

    def _sample(self, x: Vector) -> Sample:
        functions, values = self._functions, np.zeros(len(self._unchecked))
        gradient, jacobian = np.zeros(len(x)), None
        if self._unchecked[0]:
            values[0], gradient = functions.objective(x), functions.gradient(x)
        if self._unchecked[1:].any():
            values[1:], jacobian = functions.constraints(x), functions.jacobian(x)
        return Sample(x, values, gradient, jacobian)

    def _between(self, one: Sample, other: Sample) -> _Segment:
        step = other.x - one.x
        first, last = self._slopes(one, step), self._slopes(other, step)
        measured = other.values - one.values
        scale = abs(measured) + abs(first) + abs(last)
        terms = np.maximum(abs(one.values), abs(other.values))
        return _Segment(
            measured, (first + last) / 2, scale / 3, _ROUNDING_MARGIN * self._precision * terms
        )

    def _slopes(self, sample: Sample, step: Vector) -> Vector:
        slopes = np.zeros(len(self._unchecked))
        slopes[0] = sample.gradient @ step
        if self._unchecked[1:].any():
            slopes[1:] = sample.jacobian @ step
        return slopes


def _law(ladder: list[_Segment], row: int) -> _Law | None:
    """The misfit of this row, if it shrinks in proportion to the step or to its square."""
    misfits = np.array([segment.misfit[row] for segment in ladder])
    is_real = abs(misfits) > np.array([segment.rounding[row] for segment in ladder])
    changes = np.array([segment.measured[row] for segment in ladder])
    scales = np.array([segment.scale[row] for segment in ladder])
    if not is_real.any():
        return None
    top = int(np.isfinite(misfits).argmax())  # longer steps have left the domain
    for rung in range(top, len(ladder) - 2):
        for power in (1, 2):
            # What each misfit would be over the longest step, by this law.
            at_top = misfits * _SHRINK ** (power * (np.arange(len(ladder)) - top))
            three = at_top[rung : rung + 3]
            if not (is_real[rung : rung + 3].all() and np.ptp(three) <= _STEADY * abs(three[1])):
                continue
            # Values that are rounded stay the same over short steps, and catch up over long ones.
            is_staircase = changes[rung + 2] == 0 and changes[top : rung + 2].any()
            agreements = np.count_nonzero(abs(at_top[top:rung]) < _STEADY * abs(three[1]))
            if is_staircase or agreements >= 2:
                return None
            segment, length = ladder[rung + 2], _SHRINK ** -(rung + 2) * (1 - 1 / _SHRINK)
            given, measured = segment.predicted[row] / length, segment.measured[row] / length
            is_steady = is_real & (abs(at_top - three[1]) <= _STEADY * abs(three[1]))
            greatest = (abs(misfits) / scales)[is_steady].max()
            return _Law(abs(three[1]) / scales[top], greatest, rung + 1, given, measured)
    return None
