"""How much is left to do at the end of a round, by the user's goal."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ssarc_bench.scipy_api.model import ScipyModel
from ssarc_bench.scipy_api.rounds.scrutiny import MARGIN, Dependence, Modes, Scrutiny, dependence
from ssarc_bench.scipy_api.rounds.survey import Rows, Survey, row_lengths
from ssarc_bench.scipy_api.rounds.units import Sample, View
from ssarc_bench.solver.linalg.base import EPSILON, norm
from ssarc_bench.solver.model import Matrix, Model, Vector
from ssarc_bench.solver.options import Options
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.state import Iterate

# A step matters if it is more than these shares of |x|, of its size and of its start, together.
SHARE_OF_X, SHARE_OF_SIZE, _SHARE_OF_START = 1e-8, 1e-12, 1e-15
_PASSABLE = 1e3  # such steps, once no progress is to be had
NEAR = 1e-4  # a distance, as a share of the sizes
_VANISHED = 1e-22  # c, over its terms at the start; J has lost its rank by then at a double root
_FAINT = 1e-2  # a row of J, over what it was at the start
_NOISY = 1e-10  # the noise in f, over its terms
_ENDLESS = 1e6  # a distance, over the sizes
_FALSE_MULTIPLIERS = 100.0  # over those of the independent equations alone


class Goal(NamedTuple):
    """What the user has asked for."""

    tol: float | None
    ftol: float | None
    xtol: float | None


@dataclass
class Verdict:
    gap: float = math.inf  # what is left to do, over what may be left
    is_passable: bool = False  # should no progress be had
    is_feasible: bool = False  # nearly
    is_near: bool = False  # a solution, so that careful differences pay
    is_smooth: bool = True
    is_noisy: bool = False
    accuracy: float = 0.0  # of x, relative
    residual_error: float = 0.0
    lower: Vector | None = None  # a better point than this stationary one
    hessian: Matrix | None = None  # as measured
    dependence: Dependence | None = None
    singular: Rows = field(default_factory=lambda: np.zeros(0, int))  # rows whose gradients vanish


class Judge:
    def __init__(
        self, problem: ScipyModel, model: Model, options: Options, goal: Goal, first: Survey
    ) -> None:
        self._problem, self._model, self._goal, self._first = problem, model, goal, first
        self._options = replace(options, scaling=False, tol=-1.0)  # so that J is never left out
        self._reached = abs(model.x0)
        self._measured: tuple[Vector, Vector, Modes] | None = None

    def note(self, x: Vector) -> None:
        """A variable that starts at 0 shows its scale by where it goes."""
        reached = np.minimum(np.maximum(self._reached, abs(x)), self._first.sizes)
        self._reached = np.where(self._model.x0 == 0, reached, self._reached)

    def __call__(self, here: Sample, survey: Survey, residual: float, *, is_plain: bool) -> Verdict:
        """If `is_plain`, the solver has made every test but those of the equations' gradients."""
        x, tol, verdict = here.point.x, self._goal.tol, Verdict()
        rows = row_lengths(here.jacobian, survey.lengths)
        rows = np.where(rows > 0, rows, np.where(survey.terms[1:] > 0, survey.terms[1:], 1.0))
        weights = np.r_[1.0, 1 / rows]
        run, at = self._in_units(x, survey, weights)
        distance = (abs(at.point.c) - MARGIN * survey.noise[1:] / rows).max(initial=0.0)
        is_false = False  # Res is small only by multipliers that dependent equations have blown up
        if distance < 100 * NEAR and (found := dependence(run, at, survey.noise[1:] / rows)):
            fewer = weights * ~np.isin(np.arange(len(weights)), 1 + found.dropped)
            reduced_run, reduced = self._in_units(x, survey, fewer)
            size = reduced.multiplier_norm + reduced.gradient_norm
            is_false = at.multiplier_norm > _FALSE_MULTIPLIERS * size
            is_false &= reduced.criticality > NEAR * reduced.gradient_norm
            if distance <= 10 * SHARE_OF_X:  # further off, J may only be ill-conditioned
                verdict.dependence, run, at, weights = found, reduced_run, reduced, fewer
        verdict.singular = self._singular_rows(here, run, at, survey)
        slope_error = self._problem.slope_error(x, at.multipliers * weights[1:])
        verdict.residual_error = norm(slope_error)
        if tol:
            verdict.gap = (residual + verdict.residual_error) / tol
            verdict.is_feasible, verdict.is_passable = here.point.violation <= tol, verdict.gap <= 1
        if not is_plain:
            pull = abs(at.gradient) + abs(at.gradient - at.projected_gradient)
            error = slope_error * survey.lengths + 2 * survey.given_precision * (pull + pull.mean())
            by_values = any(self._problem.differences) and not run.has_exact_hessian
            scrutiny = Scrutiny(run, at, survey.noise * weights, error, by_values)
            if self._is_within_reach(verdict, scrutiny, here, survey):
                step = self._weigh_step(verdict, scrutiny, here, survey, residual)
                self._look_around(verdict, scrutiny, here, survey, step)
        if is_false:
            verdict.gap, verdict.is_passable = max(verdict.gap, 1 / NEAR), False
        return verdict

    def _is_within_reach(
        self, verdict: Verdict, scrutiny: Scrutiny, here: Sample, survey: Survey
    ) -> bool:
        """Whether a short step meets all of the equations, the dropped ones too."""
        jacobian: Matrix = here.jacobian
        vertical = scrutiny.vertical * survey.lengths
        left = abs(here.point.c + jacobian @ vertical)
        left -= MARGIN * survey.noise[1:] + _VANISHED * self._first.terms[1:]
        slack = self._allowed(here, survey) + NEAR * abs(vertical)
        if not (left <= 10 * row_lengths(jacobian, slack)).all():
            return False
        across = float(abs(vertical / self._sizes(survey)).max())
        verdict.is_feasible |= across <= NEAR
        return across <= 100 * NEAR

    def _weigh_step(
        self, verdict: Verdict, scrutiny: Scrutiny, here: Sample, survey: Survey, residual: float
    ) -> Vector:
        """Newton's step is the estimate of the error in x. Its magnitudes are returned."""
        (tol, ftol, xtol), x, lengths = self._goal, here.point.x, survey.lengths
        self._reuse_modes(scrutiny, x, lengths)
        step, fall = scrutiny.newton_step()
        self._measured = x, lengths, scrutiny.modes
        step, vertical = abs(step) * lengths, scrutiny.vertical * lengths
        allowed, is_exact = self._allowed(here, survey), not any(self._problem.differences)
        if not tol:
            verdict.gap = float((step / allowed).max()) / (1 if is_exact else 10)
            # Towards a pole or a logarithm's edge the steps vanish, but the fall in f does not.
            variation = self._first.terms[0] + survey.own_terms + scrutiny.noise / _NOISY
            variation += self._stiffness(scrutiny)
            verdict.gap = max(verdict.gap, fall / (SHARE_OF_X * variation))
            is_lost = fall <= max(10 * scrutiny.noise, ftol or 0.0)
            is_lost &= all(abs(vertical) <= _PASSABLE * allowed)
            verdict.is_passable = verdict.gap <= _PASSABLE or is_lost
        if (step > 100 * EPSILON * abs(x) + 1e-3 * self._floor()).any():
            # These only tighten. The last is for a user who looks at Res as it is.
            change = max(fall + abs(float(here.gradient @ vertical)), here.point.violation)
            usual_tol = max(1e-8 if is_exact else 1e-6, 100 * verdict.residual_error)
            gaps = norm(step) / (xtol or math.inf), change / (ftol or math.inf)
            verdict.gap = max(verdict.gap, *gaps, 0.0 if tol else residual / usual_tol)
        verdict.is_near = all(step <= 10 * NEAR * self._sizes(survey))
        return step

    def _look_around(
        self, verdict: Verdict, scrutiny: Scrutiny, here: Sample, survey: Survey, step: Vector
    ) -> None:
        """For a lower point, and for how well the functions pin this one down."""
        x, x0, lengths = here.point.x, self._model.x0, survey.lengths
        level = np.zeros(len(x))
        stiffness = self._stiffness(scrutiny)
        if self._options.second_order and (verdict.is_passable or verdict.is_near):
            scales = np.maximum(survey.sizes, self._reached) / survey.sizes
            usual = (self._first.terms[0] + survey.terms[0]) / len(x) + stiffness
            if not (scrutiny.is_clearly_convex(1e-3 * usual) and scales.max() < 10):
                lower, level = scrutiny.walk(scales, 1e-6 * usual)
                verdict.lower = None if lower is None else lower * lengths
        terms = min(survey.terms[0], survey.own_terms) + stiffness
        is_noisy = scrutiny.noise > _NOISY * terms + 1e-300
        # Without noise, or without end, f is level because the minimiser is not unique.
        is_noisy &= level.max() < _ENDLESS and bool(level.any() or survey.terms[0])
        spread = scrutiny.uncertainty(with_flat=is_noisy) + level * is_noisy
        extent = (np.maximum(abs(x), abs(x0)) / survey.sizes).max() if x0.any() else 1.0
        verdict.accuracy = ((spread * lengths + step) / self._sizes(survey)).max() / min(extent, 1)
        if is_noisy and terms:  # given derivatives are taken to be as noisy as the values
            verdict.accuracy = max(verdict.accuracy, scrutiny.noise / (terms + abs(here.point.f)))
        verdict.is_noisy = is_noisy or any(survey.noise[1:] > _NOISY * survey.terms[1:])
        verdict.is_smooth = scrutiny.modes.is_smooth and math.isfinite(verdict.residual_error)
        has_modes = len(scrutiny.modes.errors) and scrutiny.modes.is_whole
        if has_modes and verdict.lower is None and len(x) <= self._options.dense_size:
            verdict.hessian = scrutiny.hessian() / np.outer(lengths, lengths)

    def _stiffness(self, scrutiny: Scrutiny) -> float:
        """The curvature that f's terms lack: they take it in only where differences show it."""
        if any(self._problem.differences):
            return 0.0
        return scrutiny.modes.curvatures.max(initial=0.0) / len(self._reached)

    def _reuse_modes(self, scrutiny: Scrutiny, x: Vector, lengths: Vector) -> None:
        """Measuring B is the dearest part, and a last short step does not change it."""
        if self._measured:
            then, units, modes = self._measured
            is_firm = len(modes.errors) and (modes.curvatures > 1e3 * modes.errors).all()
            if is_firm and modes.is_whole and (abs(x - then) <= 1e-6 * lengths).all():
                directions = modes.directions * (units / lengths)[:, None]
                scrutiny.modes = replace(modes, directions=directions)

    def _singular_rows(self, here: Sample, run: Run, at: Iterate, survey: Survey) -> Rows:
        """Equations whose gradients vanish here, as at the tip of a cone, and yet balance g."""
        first = self._first
        is_faint = row_lengths(here.jacobian, first.sizes) < _FAINT * first.terms[1:]
        rows = np.flatnonzero(is_faint & (abs(at.multipliers) > NEAR * at.gradient_norm))
        if len(rows):
            reach = 10 * abs(at.factors.min_norm(at.point.c))
            reach += self._allowed(here, survey) / survey.lengths
            nearby = at.point.x + reach * np.random.default_rng(0).standard_normal(len(reach))
            change = run.model.jacobian(nearby).T @ at.multipliers - at.jacobian.T @ at.multipliers
            if norm(change) > 0.1 * at.gradient_norm:
                return rows
        return rows[:0]

    def downhill(self, here: Sample, survey: Survey) -> Vector:
        """A point well away, from which to see whether the solver comes back."""
        sizes = np.maximum(survey.sizes, self._reached)
        slopes = here.gradient * sizes
        return here.point.x - 0.3 * sizes * slopes / abs(slopes).max()

    def _allowed(self, here: Sample, survey: Survey) -> Vector:
        """The step in each variable that does not matter."""
        return SHARE_OF_X * abs(here.point.x) + SHARE_OF_SIZE * survey.sizes + self._floor()

    def _sizes(self, survey: Survey) -> Vector:
        return np.maximum(survey.sizes, self._floor() / SHARE_OF_X)

    def _floor(self) -> Vector:
        """Where x goes to 0 as a whole, only its start says what is small."""
        return _SHARE_OF_START * self._reached

    def _in_units(self, x: Vector, survey: Survey, weights: Vector) -> tuple[Run, Iterate]:
        model = View(self._model, x, survey.lengths, weights.copy()).model
        run = Run(replace(model, precision=survey.precision), self._options, None)
        here = run.differentiate(run.evaluate(model.x0))
        assert here
        return run, here
