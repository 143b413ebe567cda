"""All that a rule for the barrier parameter μ_b is told. Every figure is of the scaled problem."""

from typing import NamedTuple

from ssarc_bench.solver.model import Vector


class Predictor(NamedTuple):
    """What the predictor, or affine-scaling step, achieves. It is Newton's step for μ_b = 0.

    Each `_left` is a share: 0 if the step removes that error, and 1 if it leaves it whole.
    """

    step_length: float  # the share of the step that can be taken before a bound is reached
    complementarity_left: float  # of δᵀz, when w and z each go as far as their bounds allow
    violation_left: float  # of ‖C‖
    slope_left: float  # of the slope along the constraints, because the shift λ holds the step back


class Evidence(NamedTuple):
    complementarity: Vector  # δᵢzᵢ, for each of the m finite bounds; it must not be changed
    mean_complementarity: float  # δᵀz/m
    violation: float  # ‖C‖
    residual: float  # Res
    predictor: Predictor
    is_shifted: bool  # λ > 0
    has_objective: bool  # False while f is constant, and only a feasible point is sought
    previous: float  # μ_b of the last accepted step, or 0 at the start of a descent
    # What was left to gain before the last step, over m·μ_b. It is small once the barrier problem
    # is solved for that μ_b, and infinite at first. `subproblem._history_after` has the formula.
    decrease_ratio: float
