"""A user's function that raises outside its domain, as `math.log` does, is taken to give NaN."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ssarc_bench.errors import InputError
from ssarc_bench.solver.model import Vector


def _plainly(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


class Domain:
    """Guards the functions of one problem, and remembers what they raised."""

    def __init__(self, x0: Vector) -> None:
        self._x0 = x0.copy()
        self._count = 0
        self._last: BaseException | None = None

    def guarded(
        self, function: Callable[..., Any], outside: Callable[[], Any]
    ) -> Callable[..., Any]:
        """`function(x, ...)`, but `outside()` where that raises ValueError or ArithmeticError.

        At the start point there is no step to shorten, so there the exception is the user's to see.
        """

        def call(x: Vector, *rest: Any) -> Any:
            try:
                return function(x, *rest)
            except (ValueError, ArithmeticError) as error:
                # An InputError is our own complaint about what the function returned.
                if isinstance(error, InputError) or np.array_equal(x, self._x0):
                    raise
                self._count, self._last = self._count + 1, error
            return outside()

        return call

    def take_note(self, describe: Callable[[BaseException], str] = _plainly) -> str:
        """For the message of a failed solve: what was raised since the last note, or ""."""
        count, error, self._count, self._last = self._count, self._last, 0, None
        if error is None:
            return ""
        others = f" and {count - 1} earlier exception{'s' * (count > 2)}" if count > 1 else ""
        return f"took {describe(error)}{others} to mean a point outside the domain"
