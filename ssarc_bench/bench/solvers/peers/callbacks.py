"""What the callbacks of every compiled solver need: matrices as triplets, and a way to raise."""

import sys
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from ssarc_bench.solver.model import Matrix, Vector


class Triplets:
    """The entries of a pattern, or with `lower` those on and below the diagonal.

    A solver is told their rows and columns once, and from then on only their values.
    """

    def __init__(self, pattern: Matrix, lower: bool = False) -> None:
        rows = np.repeat(np.arange(pattern.shape[0]), np.diff(pattern.indptr))
        self._kept = np.flatnonzero(rows >= pattern.indices) if lower else slice(None)
        self.rows = rows[self._kept]
        self.columns = pattern.indices[self._kept]

    def __len__(self) -> int:
        return len(self.rows)

    def values(self, matrix: Matrix) -> Vector:
        if isinstance(matrix, np.ndarray):
            return matrix[self.rows, self.columns]
        return matrix.data[self._kept]


class Guard:
    """Keeps the first exception, fails every later call so that the solver gives up, then raises.

    Left alone, a compiled solver takes an exception for a point outside the domain and goes on.
    """

    def __init__(self) -> None:
        self.error: BaseException | None = None

    def call(self, function: Callable[..., object], *arguments: Any) -> Any:
        """The function's result, or False once any call has raised."""
        if self.error is None:
            try:
                return function(*arguments)
            except BaseException as error:
                self.error = error
        return False

    def __enter__(self) -> Self:
        self._hook, sys.unraisablehook = sys.unraisablehook, self._keep_interrupt
        return self

    def __exit__(self, *_: object) -> None:
        sys.unraisablehook = self._hook
        if self.error is not None:
            raise self.error

    def _keep_interrupt(self, unraisable: Any) -> None:
        """Ctrl-C in compiled code is raised on entry to the next callback, before any `try`."""
        if isinstance(unraisable.exc_value, Exception):
            self._hook(unraisable)
        else:
            self.error = unraisable.exc_value
