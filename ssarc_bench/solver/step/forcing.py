"""The forcing term η of an inexact Newton step: ‖(B^Z + λI)u + g^Z‖ ≤ η‖g^Z‖ is accurate enough.

A model is not worth solving more accurately than it describes the problem. Choice 1 of Eisenstat
and Walker (1996) measures that by the last model's relative error,

    e = | ‖Zᵀg‖ at this iterate − what the last model predicted for it | / the last ‖g^Z‖.

Here η is a share of e·min(1, ‖g^Z‖ / the last ‖g^Z‖), since a shorter step has a smaller error.
The model of a quadratic program makes no error, so such a program is solved in full.
"""

from typing import NamedTuple

_SHARE_OF_ERROR = 0.03  # Tuned.
_MOST_FORCING = 1e-3  # Tuned.
_LEAST_FORCING = 1e-12  # Guard: rounding error allows little more.


class _Prediction(NamedTuple):
    before: float  # ‖g^Z‖ of a model
    after: float  # the ‖Zᵀg‖ that its step should leave


class ForcingTerm:
    def __init__(self) -> None:
        self._latest = _Prediction(0.0, 0.0)  # of the last step that was computed
        self._accepted = self._latest  # of the step that led to the current iterate

    def record_step(self, gradient_norm: float, predicted_norm: float) -> None:
        """Note a model's ‖g^Z‖, and the ‖Zᵀg‖ that it predicts after its step."""
        self._latest = _Prediction(gradient_norm, predicted_norm)

    def advance(self) -> None:
        """Note that the last step has led to a new iterate."""
        self._accepted = self._latest

    def value(self, criticality: float, gradient_norm: float) -> float:
        """Return η for an iterate with ‖Zᵀg‖ = criticality and a model with this ‖g^Z‖."""
        last = self._accepted
        if not last.before > 0:
            return _LEAST_FORCING
        last_error = abs(criticality - last.after) / last.before
        expected_error = last_error * min(1.0, gradient_norm / last.before)
        return max(_LEAST_FORCING, min(_MOST_FORCING, _SHARE_OF_ERROR * expected_error))
