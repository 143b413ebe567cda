"""Read SciPy's three kinds of constraint, and its bounds. Only equalities pass."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from ssarc_bench.errors import InputError
from ssarc_bench.scipy_api.user_function import (
    UserFunction,
    as_matrix,
    as_vector,
    derivative,
)
from ssarc_bench.solver.model import Matrix, Vector

_ONLY_EQUALITIES = "SSARC_qK takes equality constraints only"


@dataclass
class Constraint:
    """fun(x) = target, or matrix·x = target."""

    name: str
    target: Vector
    fun: UserFunction | None = None
    jac: UserFunction | None = None
    hess: UserFunction | None = None
    matrix: Matrix = None
    size: int | None = None  # known once it has been evaluated
    flattens: bool = False  # SLSQP lets a dict's `fun` give an array of any shape

    def value(self, x: Vector) -> Vector:
        """The left-hand side."""
        if self.fun is None:
            value = self.matrix @ x
        else:
            value = self.fun.vector(self.size, x, flatten=self.flattens)
        if self.target.size not in (1, len(value)):
            raise InputError(
                f"{self.name} has {len(value)} equations but {self.target.size} values in lb and "
                "ub. Give one value, or one for each equation."
            )
        self.size = len(value)
        return value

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
        return Constraint(name, _target(name, item), matrix=matrix)
    if isinstance(item, NonlinearConstraint):
        return Constraint(
            name,
            _target(name, item),
            UserFunction(f"{name}.fun", item.fun),
            derivative(f"{name}.jac", item.jac),
            derivative(f"{name}.hess", item.hess),
        )
    if not isinstance(item, Mapping):
        raise InputError(
            f"{name} is a {type(item).__name__}. Give a NonlinearConstraint, a LinearConstraint "
            "or a dict such as {'type': 'eq', 'fun': ...}."
        )
    kind = str(item.get("type")).lower()
    if kind == "ineq":
        raise InputError(
            f"{name} is an inequality ('type': 'ineq'), and {_ONLY_EQUALITIES}. "
            "Remove it, or state it as 'eq' if it is active."
        )
    if kind != "eq" or "fun" not in item:
        raise InputError(f"{name} must have 'type': 'eq' and a 'fun'.")
    args = item.get("args", ())
    if isinstance(args, list | np.ndarray):  # SciPy unpacks any sequence here
        args = tuple(args)
    return Constraint(
        name,
        np.zeros(1),
        UserFunction(f"{name}['fun']", item["fun"], args),
        derivative(f"{name}['jac']", item.get("jac"), args),
        flattens=True,
    )


def _target(name: str, item: LinearConstraint | NonlinearConstraint) -> Vector:
    lower, upper = as_vector(f"{name}.lb", item.lb, None), as_vector(f"{name}.ub", item.ub, None)
    if lower.size != upper.size and 1 not in (lower.size, upper.size):
        raise InputError(
            f"{name} has {lower.size} values in lb and {upper.size} in ub. Make them equal."
        )
    lower, upper = np.broadcast_arrays(lower, upper)
    for row in np.flatnonzero((lower != upper) | ~np.isfinite(lower))[:1]:
        raise InputError(
            f"{name} is an inequality (row {row}: lb = {lower[row]:g}, ub = {upper[row]:g}), and "
            f"{_ONLY_EQUALITIES}. Remove it, or set lb = ub if it is active."
        )
    return lower


def fixed_values(bounds: Any, n: int) -> Vector:
    """The value of each variable that equal bounds fix, and NaN for the free ones."""
    if bounds is None:
        return np.full(n, np.nan)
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
    fixed = (lower == upper) & np.isfinite(lower)
    for index in np.flatnonzero(~fixed & ((lower != -np.inf) | (upper != np.inf)))[:1]:
        raise InputError(
            f"bounds keep x[{index}] in [{lower[index]:g}, {upper[index]:g}], and "
            f"{_ONLY_EQUALITIES}. Remove the bound, or make both ends equal to fix the variable."
        )
    return np.where(fixed, lower, np.nan)


def _with_none_as(missing: float, side: Any) -> Vector:
    return np.array([missing if value is None else value for value in side], dtype=float)
