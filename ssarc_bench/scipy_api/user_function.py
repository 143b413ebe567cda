"""A function of the user's: its calls are counted, and what it returns is checked and copied."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import HessianUpdateStrategy
from scipy.sparse.linalg import LinearOperator

from ssarc_bench.errors import InputError
from ssarc_bench.solver.linalg.base import EPSILON
from ssarc_bench.solver.model import Matrix, Vector

_DIFFERENCE_SCHEMES = ("2-point", "3-point", "cs")


class UserFunction:
    def __init__(self, name: str, function: Callable[..., Any], args: Any = ()) -> None:
        if not callable(function):
            raise InputError(f"{name} must be a function, but is a {type(function).__name__}.")
        self.name, self._function = name, function
        self._args = args if isinstance(args, tuple) else (args,)
        self.calls = 0
        self.precision = EPSILON  # of the values it gives
        # NumPy's error state for the calls, where the solver's is not to reach them.
        self.error_state: dict[str, Any] | None = None

    def __call__(self, *vectors: Vector) -> Any:
        self.calls += 1
        value = self._run(self._function, *(vector.copy() for vector in vectors), *self._args)
        if getattr(value, "dtype", None) == np.float32:
            self.precision = float(np.finfo(np.float32).eps)
        return value

    def vector(self, size: int | None, *vectors: Vector, flatten: bool = False) -> Vector:
        value = self(*vectors)
        is_grid = flatten and isinstance(value, np.ndarray)
        return as_vector(self.name, value.ravel() if is_grid else value, size)

    def matrix(self, shape: tuple[int, int], *vectors: Vector) -> Matrix:
        matrix = as_matrix(self.name, self(*vectors), shape)
        if not isinstance(matrix, LinearOperator):
            return matrix
        forward, backward = (partial(self._multiply, matrix, way) for way in ("matvec", "rmatvec"))
        return LinearOperator(shape, forward, backward, dtype=float)

    @contextmanager
    def quietly(self) -> Iterator[None]:
        """For calls at points that may well lie outside the domain."""
        usual, self.error_state = self.error_state, {"all": "ignore"}
        try:
            yield
        finally:
            self.error_state = usual

    def _multiply(self, operator: LinearOperator, way: str, vector: Vector) -> Vector:
        try:
            product = self._run(getattr(operator, way), vector.flatten())
        except NotImplementedError as error:
            raise InputError(f"{self.name} gave a LinearOperator without {way}. Add it.") from error
        except ValueError as error:  # SciPy's own check of the shape names no function
            error.add_note(f"This is in the {way} of the LinearOperator that {self.name} gave.")
            raise
        return as_vector(f"The {way} of {self.name}", product, None)

    def _run(self, function: Callable[..., Any], *arguments: Any) -> Any:
        if self.error_state is None:
            return function(*arguments)
        with np.errstate(**self.error_state):
            return function(*arguments)


def derivative(name: str, given: Any, args: Any = ()) -> UserFunction | None:
    """None if it is absent, or is one of SciPy's ways to ask for an approximation."""
    if isinstance(given, str) and given not in _DIFFERENCE_SCHEMES:
        schemes = ", ".join(map(repr, _DIFFERENCE_SCHEMES))
        raise InputError(f"{name} is {given!r}; it must be a function or one of {schemes}.")
    if given is None or given is False or isinstance(given, str | HessianUpdateStrategy):
        return None
    return UserFunction(name, given, args)


def as_vector(name: str, value: Any, size: int | None) -> Vector:
    """`size` None takes any length."""
    array = _real_array(name, value.toarray() if sparse.issparse(value) else value)
    if array.size != max(array.shape, default=1) or size not in (None, array.size):
        wanted = {None: "a number or a 1-D array", 1: "one number"}.get(size, f"shape ({size},)")
        raise InputError(f"{name} gave shape {array.shape}; it must give {wanted}.")
    return array.ravel()


def as_matrix(name: str, value: Any, shape: tuple[int, int]) -> Matrix:
    if isinstance(value, LinearOperator):
        matrix = value
    elif sparse.issparse(value):
        matrix = sparse.csr_array(
            value.reshape(1, -1) if value.ndim == 1 else value, dtype=float, copy=True
        )
        matrix.sum_duplicates()
    else:
        matrix = _real_array(name, value)
        if matrix.ndim < 2 and 1 in shape and matrix.size == shape[0] * shape[1]:
            matrix = matrix.reshape(shape)
    if matrix.shape != shape:
        raise InputError(f"{name} gave shape {matrix.shape}; it must give shape {shape}.")
    return matrix


def _real_array(name: str, value: Any) -> Matrix:
    try:
        if value is not None and not np.iscomplexobj(value):
            return np.array(value, dtype=float, order="C")
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} gave {value!r:.60}; it must give real numbers in a regular array.")
