"""Mehrotra's (1992) rule, with safeguards for nonlinear problems:

    μ_b = σ³ · δᵀz/m,

where σ is the share of the error that the predictor leaves. If Newton's step for μ_b = 0 gets far,
little barrier is needed. Nocedal, Wächter and Waltz (2009) study such rules beyond linear programs.
"""

from ssarc_bench.solver.interior.barrier_parameter.evidence import Evidence

_SHORT_PREDICTOR = 0.2  # tuned: one that gets less far says little, as only z has moved
_LEAST_SIGMA = 1e-2  # tuned: so that μ_b is at least 10⁻⁶ of the mean complementarity
_LAG = 1e-6  # tuned: the least μ_b, over Res; a smaller one would trap x against the wrong bounds
_SHIFTED_LAG = 1e-3  # tuned: the same while a shift holds the steps back
_FAR = 1.0  # tuned: a decrease ratio above which a shifted step may not lower μ_b
_CENTRED = 0.1  # tuned: one below which μ_b must fall
_FALL = 0.2  # tuned: at least to this share


def barrier_parameter(evidence: Evidence) -> float:
    mu_b = max(_sigma(evidence) ** 3 * evidence.mean_complementarity, _least(evidence))
    if evidence.decrease_ratio < _CENTRED:  # the last barrier problem is solved
        return min(mu_b, _FALL * evidence.previous)
    if evidence.is_shifted and evidence.decrease_ratio > _FAR:  # it is far from solved
        return max(mu_b, evidence.previous)
    return mu_b


def _sigma(evidence: Evidence) -> float:
    """The largest share that the predictor leaves of any error, kept between 0.01 and 1."""
    predictor = evidence.predictor
    sigma = max(predictor.complementarity_left, 1 - predictor.step_length / _SHORT_PREDICTOR)
    if evidence.violation > evidence.mean_complementarity:
        sigma = max(sigma, predictor.violation_left)
    sigma = max(sigma, predictor.slope_left)
    return min(max(sigma, _LEAST_SIGMA), 1.0)


def _least(evidence: Evidence) -> float:
    """μ_b is not to run far ahead of Res. With no objective, Res is no measure for it."""
    lag = _SHIFTED_LAG if evidence.is_shifted else _LAG
    least = min(evidence.mean_complementarity, lag * evidence.residual)
    return least if least and evidence.has_objective else 1e-300
