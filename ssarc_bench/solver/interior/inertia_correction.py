"""The shift λ that makes B + Σ + λI positive definite along the constraints.

Each try costs a factorisation, whose inertia shows whether λ was enough. So the search begins near
the last λ that was needed, as in Wächter and Biegler (2006), algorithm IC.

It normally tries λ = 0 first. But while even positive shifts keep failing, that would be wasted.
A count, the *concavity*, holds the evidence of this, and passes from one iterate to the next.
"""

FIRST_SHIFT = 1e-4  # cited: over B's largest entry, after Wächter and Biegler
SHIFT_UP = 10.0  # tuned: from one try to the next
_SHIFT_DOWN = 4.0  # tuned: from the last iterate's λ to the first try
_EVIDENCE = 2  # tuned: what an iterate adds to the concavity if a λ above 0 fails; others take 1
_MOST_EVIDENCE = 7  # tuned
_CONVINCING = 5  # tuned: the concavity from which λ = 0 is not tried


class InertiaCorrection:
    """It lasts through a run."""

    def __init__(self) -> None:
        self._last_shift = 0.0  # that negative curvature called for

    def first_shift(self, concavity: int) -> float:
        """The first λ to try at an iterate."""
        if concavity < _CONVINCING:
            return 0.0
        self._last_shift /= _SHIFT_DOWN
        return self._last_shift

    def after_failure(self, shift: float, largest_entry: float) -> float:
        """The next λ to try, when this one has left the wrong inertia."""
        first = FIRST_SHIFT * max(largest_entry, FIRST_SHIFT)
        self._last_shift = max(SHIFT_UP * shift, self._last_shift / _SHIFT_DOWN or first)
        return self._last_shift


def next_concavity(concavity: int, has_shift_failed: bool) -> int:
    """The count after an iterate, at which some λ above 0 may have failed."""
    if has_shift_failed:
        return min(concavity + _EVIDENCE, _MOST_EVIDENCE)
    return max(concavity - 1, 0)
