"""From the arguments of `scipy.optimize.minimize` to a Problem."""

import copy
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ssarc_bench.errors import InputError
from ssarc_bench.problems.cost import CALL
from ssarc_bench.problems.own.checks import constraint_list
from ssarc_bench.problems.own.shapes import (
    DenseShape,
    OperatorShape,
    SparseShape,
    ones_like,
    shape_of,
)
from ssarc_bench.problems.problem import DENSE_SIZE, MAX_VARIABLES, Problem
from ssarc_bench.problems.products import prepared_once
from ssarc_bench.problems.spec import Fixed
from ssarc_bench.problems.user_code import describe_error
from ssarc_bench.scipy_api.arguments import read_bounds
from ssarc_bench.scipy_api.model import build_model
from ssarc_bench.solver.model import HessianCost, Matrix, Model, Vector

# How far from x0 the patterns are sampled, relative to 1 + |x0|.
_PROBE_DISTANCES = (1e-3, 1e-1, 1.0, 1.0, 10.0)
_PRODUCT_CALLS = 20  # a guess at the NumPy calls in a user's product and in our wrappers of it


def adapt(arguments: Mapping[str, Any], fixed: Fixed) -> Problem:
    if np.size(arguments["x0"]) > MAX_VARIABLES:
        raise InputError(f"x0 has more than {MAX_VARIABLES:,} variables, which is the limit")
    lower, upper = read_bounds(arguments.get("bounds"), np.size(arguments["x0"]))
    if fixed == "release":
        lower, upper = np.where(lower == upper, [[-np.inf], [np.inf]], [lower, upper])
        arguments = {**arguments, "bounds": Bounds(lower, upper)}
    built = build_model(**arguments)
    model: Any = built.model
    # The model keeps its first value of c; used up here, it spares no solver an evaluation.
    model.constraints(model.x0)
    jacobian, hessian = _shapes(arguments, built)

    def evaluate_hessian(x: Vector, multipliers: Vector, weight: float = 1.0, /) -> Matrix:
        return hessian.conform(model.hessian(x, multipliers, weight))

    domain = built.domain
    guarded, n = domain.guarded, len(model.x0)
    given = np.asarray(arguments["x0"], dtype=float).ravel()[lower < upper]
    problem = Problem(
        n=built.n,
        p=built.p,
        x0=model.x0,
        given_x0=None if np.array_equal(given, model.x0) else given,
        limits=model.limits,
        objective=guarded(model.objective, lambda: np.nan),
        gradient=guarded(model.gradient, lambda: np.full(n, np.nan)),
        constraints=guarded(model.constraints, lambda: np.full(built.p, np.nan)),
        jacobian=guarded(lambda x: jacobian.conform(model.jacobian(x)), jacobian.undefined),
        hessian=guarded(evaluate_hessian, hessian.undefined) if built.has_exact_hessian else None,
        jacobian_pattern=jacobian.pattern,
        hessian_pattern=hessian.pattern,
        domain_note=lambda: domain.take_note(describe_error),
        with_held=built.expand,
    )
    if not isinstance(hessian, OperatorShape):
        return problem
    product = prepared_once(
        lambda x, multipliers: aslinearoperator(model.hessian(x, multipliers)).matvec
    )
    work = _PRODUCT_CALLS * (CALL + n)
    cost = HessianCost(n * n, n * work if hessian.can_be_formed else np.inf, work)
    return replace(
        problem,
        hessian_product=guarded(product, lambda: np.full(n, np.nan)),
        hessian_cost=lambda: cost,
    )


def _shapes(
    arguments: Mapping[str, Any], built: Any
) -> tuple[DenseShape | SparseShape, DenseShape | SparseShape]:
    n, p = len(built.model.x0), built.p
    multipliers = np.random.default_rng(0).uniform(1, 2, p)
    jacobian: DenseShape | SparseShape = DenseShape("The Jacobian", (p, n))
    hessian: DenseShape | SparseShape = DenseShape("The Hessian", (n, n))
    if n > DENSE_SIZE:
        model: Any = build_model(**_structural(arguments)).model
        jacobian = shape_of("The Jacobian", _samples(model.jacobian, model))
        if isinstance(jacobian, OperatorShape):
            jacobian.require_formable()  # Res takes its entries
        if built.has_exact_hessian:
            samples = _samples(lambda x: model.hessian(x, multipliers), model)
            hessian = shape_of("The Hessian", samples)
    elif built.has_exact_hessian:
        with suppress(Exception), np.errstate(all="ignore"):  # a solver that calls it will tell
            if isinstance(built.model.hessian(built.model.x0, multipliers), LinearOperator):
                hessian = OperatorShape("The Hessian", (n, n))
    return jacobian, hessian


def _samples(evaluate: Callable[[Vector], Matrix], model: Model) -> Iterator[Matrix]:
    """At x0 and at random points in the box: a matrix made from a dense one stores no zeros."""
    x0, lower, upper = model.x0, model.limits.x_lower, model.limits.x_upper
    yield evaluate(x0)
    random = np.random.default_rng(0)
    for distance in _PROBE_DISTANCES:
        reach = distance * (1 + abs(x0))
        x = random.uniform(np.maximum(x0 - reach, lower), np.minimum(x0 + reach, upper))
        # The point may lie outside the function's domain.
        with suppress(ArithmeticError, ValueError), np.errstate(all="ignore"):
            yield evaluate(x)


def _structural(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The same problem, with ones for the entries that its sparse derivatives store."""
    constraints = [copy.copy(constraint) for constraint in constraint_list(arguments)]
    for constraint in constraints:
        fields = constraint if isinstance(constraint, dict) else vars(constraint)
        fields.update({key: _marking(fields[key]) for key in ("jac", "hess") if key in fields})
    return {**arguments, "hess": _marking(arguments.get("hess")), "constraints": constraints}


def _marking(derivative: Any) -> Any:
    def marked(*point: Any) -> Matrix:
        matrix = derivative(*point)
        return ones_like(matrix) if sparse.issparse(matrix) else matrix

    return marked if callable(derivative) else derivative
