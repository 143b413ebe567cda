"""The arguments of `scipy.optimize.minimize`, read and checked."""

import math
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, HessianUpdateStrategy, LinearConstraint, NonlinearConstraint
from scipy.sparse.linalg import LinearOperator

from ssarc_bench.errors import InputError
from ssarc_bench.solver.linalg.base import EPSILON
from ssarc_bench.solver.model import Matrix, Spent, Vector

_DIFFERENCE_SCHEMES = ("2-point", "3-point", "cs")


class UserFunction:
    def __init__(self, name: str, function: Callable[..., Any], args: Any = ()) -> None:
        if not callable(function):
            raise InputError(f"{name} must be a function, but is a {type(function).__name__}.")
        self.name, self._function = name, function
        self._args = args if isinstance(args, tuple) else (args,)
        self.calls = 0
        self._most_calls = math.inf
        self._deadline = math.inf  # by `time.monotonic`
        self.precision = EPSILON  # of the values it gives
        # NumPy's error state for the calls, where the solver's is not to reach them.
        self._error_state: Mapping[str, Any] | None = None

    def limit(self, most_calls: float, deadline: float) -> None:
        """A call beyond either raises Spent."""
        self._most_calls = most_calls
        self._deadline = deadline

    def swap_error_state(self, state: Mapping[str, Any] | None) -> Mapping[str, Any] | None:
        """Use this one from now on, and return the last."""
        last, self._error_state = self._error_state, state
        return last

    def __call__(self, *vectors: Vector) -> Any:
        if self.calls >= self._most_calls:
            raise Spent(f"The limit of {self.calls} call{'s' * (self.calls > 1)} of {self.name}")
        if self.calls and time.monotonic() > self._deadline:
            raise Spent("The limit max_time")
        self.calls += 1
        value = self._run(self._function, *(vector.copy() for vector in vectors), *self._args)
        for part in value if isinstance(value, tuple | list) else [value]:
            if getattr(part, "itemsize", 8) == 4 and "float" in str(getattr(part, "dtype", "")):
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
        if self._error_state is None:
            return function(*arguments)
        with np.errstate(**self._error_state):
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


class Objective:
    def __init__(self, fun: Any, args: Any, jac: Any, hess: Any, hessp: Any) -> None:
        self.fun = UserFunction("fun", fun, args)
        self._gives_pair = jac is True
        self.jac = None if self._gives_pair else derivative("jac", jac, args)
        self.has_gradient = self._gives_pair or self.jac is not None
        self.hess, self.hessp = derivative("hess", hess, args), derivative("hessp", hessp, args)
        self.has_hessian = bool(self.hess or self.hessp)
        self.asks_for_differences = isinstance(hess, str) and self.has_gradient
        self.last: tuple[Vector, Vector] | None = None  # x and its value
        self._last: tuple[Vector, Vector] | None = None  # x and its gradient

    def value(self, x: Vector) -> Vector:
        self.last = x, self._pair(x)[0] if self._gives_pair else self.fun.vector(1, x)
        return self.last[1]

    def gradient(self, x: Vector, *, reuse: bool = False) -> Vector:
        """One that came with the value is always reused; one from `jac`, only on request."""
        is_wanted = reuse or self._gives_pair
        if not (is_wanted and self._last and np.array_equal(x, self._last[0])):
            self._last = x, self.jac.vector(len(x), x) if self.jac else self._pair(x)[1]
        assert self._last
        return self._last[1].copy()

    def hessian(self, x: Vector) -> Matrix:
        n, hessp = len(x), self.hessp
        if self.hess:
            return self.hess.matrix((n, n), x)
        assert hessp
        return LinearOperator((n, n), lambda p: hessp.vector(n, x, p.ravel()), dtype=float)

    def _pair(self, x: Vector) -> tuple[Vector, Vector]:
        pair = self.fun(x)
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError("With jac=True, fun must give the pair (value, gradient).")
        self._last = x, as_vector("fun, as its gradient,", pair[1], len(x))
        return as_vector("fun", pair[0], 1), self._last[1]


@dataclass
class Constraint:
    """lower ≤ fun(x) ≤ upper, or the same of matrix·x."""

    name: str
    lower: Vector
    upper: Vector
    fun: UserFunction | None = None
    jac: UserFunction | None = None
    hess: UserFunction | None = None
    matrix: Matrix = None
    sparsity: Any = None  # the places in the Jacobian that may be non-zero, as the user gave them
    size: int | None = None  # known once it has been evaluated
    flattens: bool = False  # SLSQP lets a dict's `fun` give an array of any shape
    last: tuple[Vector, Vector] | None = None  # x and its value

    @property
    def is_bare(self) -> bool:
        """It came without derivatives."""
        return self.fun is not None and self.jac is None

    @property
    def target(self) -> Vector:
        """What the solver's c takes off each value, so that an equation reads c = 0."""
        return np.where(self.lower == self.upper, self.lower, 0.0)

    def value(self, x: Vector) -> Vector:
        if self.fun is None:
            value = self.matrix @ x
        else:
            value = self.fun.vector(self.size, x, flatten=self.flattens)
        if self.target.size not in (1, len(value)):
            raise InputError(
                f"{self.name} has {len(value)} rows but {self.target.size} values in lb and "
                "ub. Give one value, or one for each row."
            )
        self.size, self.last = len(value), (x, value)
        return value

    def pattern(self, n: int) -> Matrix:
        name = f"{self.name}.finite_diff_jac_sparsity"
        return sparse.csr_array(as_matrix(name, self.sparsity, (self.size or 0, n)) != 0)

    def jacobian(self, x: Vector) -> Matrix:
        return self.jac.matrix((self.size or 0, len(x)), x) if self.jac else self.matrix


def read_constraints(constraints: Any, n: int) -> list[Constraint]:
    if constraints is None:
        return []
    if isinstance(constraints, Mapping) or not isinstance(constraints, Iterable):
        constraints = [constraints]
    return [_read(f"constraints[{index}]", item, n) for index, item in enumerate(constraints)]


def _read(name: str, item: Any, n: int) -> Constraint:
    if isinstance(item, LinearConstraint):
        if item.A.shape[1] != n:
            raise InputError(f"{name}.A has shape {item.A.shape}; it must have {n} columns.")
        matrix = as_matrix(f"{name}.A", item.A, item.A.shape)
        return Constraint(name, *_sides(name, item), matrix=matrix)
    if isinstance(item, NonlinearConstraint):
        return Constraint(
            name,
            *_sides(name, item),
            UserFunction(f"{name}.fun", item.fun),
            derivative(f"{name}.jac", item.jac),
            derivative(f"{name}.hess", item.hess),
            sparsity=item.finite_diff_jac_sparsity,
        )
    if not isinstance(item, Mapping):
        raise InputError(
            f"{name} is a {type(item).__name__}. Give a NonlinearConstraint, a LinearConstraint "
            "or a dict such as {'type': 'eq', 'fun': ...}."
        )
    kind = str(item.get("type")).lower()
    if kind not in ("eq", "ineq") or "fun" not in item:
        raise InputError(f"{name} must have a 'type' of 'eq' or 'ineq', and a 'fun'.")
    args = item.get("args", ())
    if isinstance(args, list | np.ndarray):  # SciPy unpacks any sequence here
        args = tuple(args)
    return Constraint(
        name,
        np.zeros(1),
        np.full(1, 0.0 if kind == "eq" else np.inf),
        UserFunction(f"{name}['fun']", item["fun"], args),
        derivative(f"{name}['jac']", item.get("jac"), args),
        flattens=True,
    )


def _sides(name: str, item: LinearConstraint | NonlinearConstraint) -> tuple[Vector, Vector]:
    lower, upper = as_vector(f"{name}.lb", item.lb, None), as_vector(f"{name}.ub", item.ub, None)
    if lower.size != upper.size and 1 not in (lower.size, upper.size):
        raise InputError(
            f"{name} has {lower.size} values in lb and {upper.size} in ub. Make them equal."
        )
    lower, upper = np.broadcast_arrays(lower, upper)
    _check_sides(f"row {{}} of {name}", lower, upper)
    return lower, upper


def read_bounds(bounds: Any, n: int) -> tuple[Vector, Vector]:
    if bounds is None:
        return np.full(n, -np.inf), np.full(n, np.inf)
    try:
        sides = (bounds.lb, bounds.ub) if isinstance(bounds, Bounds) else zip(*bounds, strict=True)
        lower, upper = (
            np.broadcast_to(_with_none_as(missing, side), n)
            for missing, side in zip((-np.inf, np.inf), sides, strict=True)
        )
    except (TypeError, ValueError):
        raise InputError(
            f"bounds must be a Bounds, or a (low, high) pair for each of the {n} variables."
        ) from None
    _check_sides("x[{}]", lower, upper)
    return lower, upper


def _check_sides(name: str, lower: Vector, upper: Vector) -> None:
    for index in np.flatnonzero(~(lower <= upper) | (lower == np.inf) | (upper == -np.inf))[:1]:
        raise InputError(
            f"No number lies within the limits of {name.format(index)}, which are "
            f"[{lower[index]:g}, {upper[index]:g}]. Put the lower one first, and give -inf or inf "
            "for a side that is absent."
        )


def _with_none_as(missing: float, side: Any) -> Vector:
    """A bound may be an array of one entry, as SciPy allows."""
    if isinstance(side, np.ndarray) and side.dtype != object:
        return side.astype(float)
    return np.array(
        [missing if value is None else np.asarray(value).item() for value in side], float
    )
