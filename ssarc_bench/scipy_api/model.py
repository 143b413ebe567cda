"""The user's functions as one model over the free variables."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import reduce
from itertools import count
from operator import add
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ssarc_bench.errors import InputError
from ssarc_bench.scipy_api.arguments import (
    Constraint,
    Objective,
    as_vector,
    read_bounds,
    read_constraints,
)
from ssarc_bench.scipy_api.differences import Differences, at_true_rank
from ssarc_bench.scipy_api.stencil import Part
from ssarc_bench.solver.domain import Domain
from ssarc_bench.solver.hessian.finite_difference import GradientDifferences
from ssarc_bench.solver.linalg.base import norm, restricted
from ssarc_bench.solver.linalg.operator import solves_within
from ssarc_bench.solver.model import Limits, Mask, Matrix, Model, Vector

_PRODUCTS_PER_ITERATION = 20  # a step takes ten solves or so, and each goes by J and by Jᵀ
_FIXED_ROUNDING = 4e-15  # of a row, over the sum of the fixed variables
_UNKNOWN_COEFFICIENT = 300.0  # how many times more a start may show it to be
_NEGLIGIBLE = 1e-8  # that, over the row's distance from its limit at the start
_SILENT = {"all": "ignore"}  # an error state of NumPy
_MAX_ENTRIES = 10**7
_MAX_ENTRIES_FOR_RANK = 10**6  # it takes an SVD at each step


class ScipyModel:
    """`model` is the problem; the rest maps its answers back to the user's variables."""

    def __init__(self, objective: Objective, x0: Vector, bounds: Any, constraints: Any) -> None:
        self.objective, self.n, self.has_bounds = objective, len(x0), bounds is not None
        self.constraints = read_constraints(constraints, self.n)
        parts: list[Objective | Constraint] = [objective, *self.constraints]
        given = [function for part in parts for function in (part.fun, part.jac, part.hess)]
        self.functions = list(filter(None, [*given, objective.hessp]))
        self.variables = Variables(x0, *read_bounds(bounds, self.n))
        self.expand = self.variables.expand
        # Only a call tells how many equations there are. Its result serves as the first value.
        self._start_values: Vector | None = None
        self._residues: Vector | float = 0.0  # what rounding leaves of equations in fixed variables
        self._start_values = self._constraint_values(self.variables.x0)
        self.p = len(self._start_values)
        self.domain = Domain(self.variables.x0)  # it always guards the points of differences
        self._differences = self._for_missing_derivatives()
        self.has_exact_hessian = _hessian_is_exact(objective, self.constraints)
        self.model = Model(
            x0=self.variables.x0,
            limits=self._limits(),
            objective=lambda x: objective.value(self.expand(x)).item(),
            gradient=self._gradient,
            constraints=self._constraint_values,
            jacobian=self._jacobian,
            hessian=self._hessian if _hessian_is_available(objective, self.constraints) else None,
            differences=self._differences,
            sizing=self._differences,
            unchecked=self._unchecked(),
            probing=self._probing,
            precision=lambda: max(function.precision for function in self.functions),
        )

    def per_constraint(self, values: Matrix) -> list[Vector]:
        ends = np.cumsum([constraint.size or 0 for constraint in self.constraints], dtype=int)
        return np.split(values, ends)[:-1]

    def equation_name(self, row: int) -> str:
        item, own_row = self._constraint_of(row)
        return item.name + f"[{own_row}]" * (item.size != 1)

    def _constraint_of(self, row: int) -> tuple[Constraint, int]:
        """With the row's place in it."""
        for item in self.constraints:
            if row < (size := item.size or 0):
                return item, row
            row -= size
        raise IndexError(row)

    def guarded_model(self, dense_size: int) -> Model:
        """With NaN outside the domain, and J written out where that pays."""
        model, guarded, n = self.model, self.domain.guarded, len(self.model.x0)
        write_out = OperatorWriter(n if model.has_limits else dense_size)  # a barrier needs entries

        def undefined(rows: int) -> Callable[[], Matrix]:
            return lambda: np.nan * sparse.eye_array(rows, n, format="csr")

        def with_guards(
            gradient: Callable[[Vector], Vector], jacobian: Callable[[Vector], Matrix]
        ) -> Model:
            return replace(
                model,
                objective=guarded(model.objective, lambda: np.nan),
                gradient=guarded(gradient, lambda: np.full(n, np.nan)),
                constraints=guarded(model.constraints, lambda: np.full(self.p, np.nan)),
                jacobian=guarded(lambda x: write_out(jacobian(x)), undefined(self.p)),
                hessian=model.hessian and guarded(model.hessian, undefined(n)),
            )

        whole = with_guards(model.gradient, model.jacobian)
        if not self._differences:
            return whole
        return replace(whole, given_part=with_guards(self._given_gradient, self._given_jacobian))

    @contextmanager
    def limited(self, calls: float, seconds: float) -> Iterator[None]:
        """Within this context, a call beyond these limits raises Spent."""
        self._set_limits(calls, time.monotonic() + seconds)
        try:
            yield
        finally:
            self._set_limits(math.inf, math.inf)

    def _set_limits(self, calls: float, deadline: float) -> None:
        for function in self.functions:
            function.limit(calls if function is self.objective.fun else math.inf, deadline)

    @contextmanager
    def _probing(self) -> Iterator[None]:
        usual = [function.swap_error_state(_SILENT) for function in self.functions]
        try:
            yield
        finally:
            for function, state in zip(self.functions, usual, strict=True):
                function.swap_error_state(state)

    def derivative_name(self, row: int) -> str:
        """Of the user's function that gives the derivative of f, for row 0, or of row − 1 of c."""
        if row == 0:
            return "jac" if self.objective.jac else "With jac=True, the gradient from fun"
        item, _ = self._constraint_of(row - 1)
        assert item.jac
        return item.jac.name

    def _unchecked(self) -> Mask:
        rows = [np.full(item.size or 0, item.jac is not None) for item in self.constraints]
        return np.concatenate([[self.objective.has_gradient], *rows])

    def _limits(self) -> Limits:
        sides = [np.zeros((2, 0))]
        for item in self.constraints:
            shifted = np.array([item.lower, item.upper]) - item.target
            sides.append(np.broadcast_to(shifted, (2, item.size or 0)))
        lower, upper = np.hstack(sides)
        if self.variables.fixed_size:
            lower, upper = self._eased(lower, upper)
        return Limits(self.variables.lower, self.variables.upper, lower, upper)

    def _eased(self, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
        """The rows' limits, with room for the rounding error of the fixed variables' terms.

        The solver sees no such terms, so 0.1 + 0.2 ≤ 0.3 would be infeasible. A row that is only a
        little further from its limit at the start may be in small units, and is left alone.
        """
        assert self._start_values is not None
        values = self._start_values
        gaps = np.minimum(abs(values - lower), abs(values - upper))
        targets = [np.broadcast_to(item.target, item.size or 0) for item in self.constraints]
        terms = self.variables.fixed_size + abs(values + np.concatenate([np.zeros(0), *targets]))
        is_within_rounding = gaps < _UNKNOWN_COEFFICIENT * _FIXED_ROUNDING * terms
        room = np.maximum(_FIXED_ROUNDING * terms, np.where(is_within_rounding, 2 * gaps, 0.0))
        self._residues = np.where((lower == upper) & is_within_rounding, values, 0.0)
        self._start_values = values - self._residues
        is_eased = (lower < upper) & (is_within_rounding | (gaps > room / _NEGLIGIBLE))
        return lower - room * is_eased, upper + room * is_eased

    def _for_missing_derivatives(self) -> Differences | None:
        objective, rows = self.objective, self.per_constraint(1 + np.arange(self.p))
        lacking: list[Any] = [] if objective.has_gradient else [(objective, np.zeros(1, int))]
        lacking += [pair for pair in zip(self.constraints, rows, strict=True) if pair[0].is_bare]
        if not lacking:
            return None
        parts = [
            Part(self._probed(part, len(its_rows)), len(its_rows), self._pattern(part))
            for part, its_rows in lacking
        ]
        box = self.variables.lower, self.variables.upper
        places = np.concatenate([its_rows for _, its_rows in lacking])
        return Differences(parts, places, self.p, box, lambda: self.model.precision())

    def _pattern(self, part: Objective | Constraint) -> Matrix | None:
        if isinstance(part, Objective) or part.sparsity is None:
            return None
        return self.variables.restrict(part.pattern(self.n), rows_too=False).sorted_indices()

    def _probed(self, part: Objective | Constraint, size: int) -> Callable[[Vector], Vector]:
        """A probe may well leave the domain, which is nothing to warn of."""
        assert part.fun
        function = part.fun

        def value(x: Vector) -> Vector:
            full = self.expand(x)
            if part.last and np.array_equal(full, part.last[0]):
                return part.last[1]
            usual = function.swap_error_state(_SILENT)
            try:
                return part.value(full)
            finally:
                function.swap_error_state(usual)

        return self.domain.guarded(value, lambda: np.full(size, np.nan))

    def _gradient(self, x: Vector) -> Vector:
        if self._differences and not self.objective.has_gradient:
            return self._differences.jacobian(x, 0)[0]
        return self._given_gradient(x)

    def _given_gradient(self, x: Vector) -> Vector:
        if not self.objective.has_gradient:
            return np.zeros(len(x))
        return self.objective.gradient(self.expand(x))[self.variables.free]

    def _constraint_values(self, x: Vector) -> Vector:
        full = self.expand(x)
        known, self._start_values = self._start_values, None
        if known is not None and np.array_equal(x, self.variables.x0):
            return known
        values = [item.value(full) - item.target for item in self.constraints]
        return np.concatenate([np.zeros(0), *values]) - self._residues

    def _jacobian(self, x: Vector) -> Matrix:
        differences, items = self._differences, self.constraints
        if not (differences and any(item.is_bare for item in items)):
            return self._given_jacobian(x)
        first = int(not self.objective.has_gradient)  # f is the first part of the differences
        parts = count(first)
        blocks = [
            differences.jacobian(x, next(parts)) if item.is_bare else self._given_block(item, x)
            for item in items
        ]
        jacobian = stack_rows(blocks, len(x))
        if self.p * len(x) > _MAX_ENTRIES_FOR_RANK or self.model.limits.has_inequalities:
            return jacobian
        is_bare = np.concatenate([np.full(item.size or 0, item.is_bare) for item in items])
        row_errors = np.zeros(self.p)
        row_errors[is_bare] = differences.row_errors(x)[first:]
        return at_true_rank(as_dense(jacobian), row_errors, differences.sizes(x))

    def _given_jacobian(self, x: Vector) -> Matrix:
        """With zeros for the rows that came without a derivative."""
        zeros = np.zeros if self.p * len(x) <= _MAX_ENTRIES_FOR_RANK else sparse.csr_array
        blocks = [
            zeros((item.size or 0, len(x))) if item.is_bare else self._given_block(item, x)
            for item in self.constraints
        ]
        return stack_rows(blocks, len(x))

    def _given_block(self, item: Constraint, x: Vector) -> Matrix:
        return self.variables.restrict(item.jacobian(self.expand(x)), rows_too=False)

    def _hessian(self, x: Vector, multipliers: Vector, objective_weight: float = 1.0) -> Matrix:
        own = _hessian_of_objective(self.objective, self.variables, x)
        terms = [None if own is None else objective_weight * own]
        for item, part in zip(self.constraints, self.per_constraint(multipliers), strict=True):
            terms.append(_hessian_of_constraint(item, -part, self.variables, x))
        return add_up(terms, len(x))


def read_problem(
    fun: Any,
    x0: Any,
    args: Any = (),
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
) -> ScipyModel:
    try:
        start = as_vector("x0", x0, None)
    except InputError:
        start = np.zeros(0)
    if not (start.size and np.isfinite(start).all()):
        raise InputError("x0 must be a 1-D array that holds one finite number for each variable.")
    objective = Objective(fun, args, jac, hess, hessp)
    return ScipyModel(objective, start, bounds, constraints)


def build_model(**arguments: Any) -> ScipyModel:
    """For a benchmark, which needs something to solve."""
    problem = read_problem(**arguments)
    if not len(problem.model.x0):
        raise InputError("bounds fix every variable. Free at least one.")
    return problem


class Variables:
    def __init__(self, x0: Vector, lower: Vector, upper: Vector) -> None:
        self.free = np.flatnonzero(lower < upper)
        self._start = x0.clip(lower, upper)
        self.x0, self.lower, self.upper = self._start[self.free], lower[self.free], upper[self.free]
        self.fixed_size = abs(self._start[lower == upper]).sum()

    def expand(self, x: Vector, fill: float | None = None) -> Vector:
        """Put the fixed variables back, at their values or as `fill`."""
        full = self._start.copy() if fill is None else np.full(len(self._start), fill)
        full[self.free] = x
        return full

    def restrict(self, matrix: Matrix, *, rows_too: bool) -> Matrix:
        """Keep the columns of the free variables."""
        if len(self.free) == len(self._start):
            return matrix
        return restricted(matrix, self.free if rows_too else None, self.free)


def _hessian_is_exact(objective: Objective, constraints: list[Constraint]) -> bool:
    return objective.has_hessian and all(item.hess for item in constraints if item.fun)


def _hessian_is_available(objective: Objective, constraints: list[Constraint]) -> bool:
    """Differences fill the gaps only if the user has given or asked for the objective's."""
    is_wanted = objective.has_hessian or objective.asks_for_differences
    return is_wanted and all(item.hess or item.jac for item in constraints if item.fun)


def _hessian_of_objective(objective: Objective, variables: Variables, x: Vector) -> Matrix | None:
    """Here and below, None stands for zero."""
    if objective.has_hessian:
        return variables.restrict(objective.hessian(variables.expand(x)), rows_too=True)
    precision = (objective.jac or objective.fun).precision
    return _by_differences(objective.gradient, variables, x, precision)


def _hessian_of_constraint(
    item: Constraint, weights: Vector, variables: Variables, x: Vector
) -> Matrix | None:
    if item.hess:
        full = variables.expand(x)
        hessian = item.hess.matrix((len(full), len(full)), full, weights)
        return variables.restrict(hessian, rows_too=True)
    if item.jac is None:
        return None
    return _by_differences(lambda y: item.jacobian(y).T @ weights, variables, x, item.jac.precision)


def _by_differences(
    full_gradient: Callable[[Vector], Vector], variables: Variables, x: Vector, precision: float
) -> LinearOperator | None:
    """Each product takes one gradient."""

    def gradient(point: Vector) -> Vector:
        return full_gradient(variables.expand(point))[variables.free]

    products = GradientDifferences(
        gradient,
        x,
        gradient(x),
        math.sqrt(precision) * max(1.0, norm(x)),
        (variables.lower, variables.upper),
    )
    # A linear constraint in a dict is common, and an operator would cost the sum its sparse form.
    return products if (products @ np.random.default_rng(0).standard_normal(len(x))).any() else None


def stack_rows(blocks: Sequence[Matrix], columns: int) -> Matrix:
    if len(blocks) == 1:
        return blocks[0]
    if all(isinstance(block, np.ndarray) for block in blocks):
        return np.vstack([np.zeros((0, columns)), *blocks])
    if not any(isinstance(block, LinearOperator) for block in blocks):
        return sparse.vstack([sparse.csr_array(block) for block in blocks], format="csr")
    ends = np.cumsum([block.shape[0] for block in blocks])

    def multiply(vector: Vector) -> Vector:
        return np.concatenate([block @ vector for block in blocks])

    def multiply_transposed(vector: Vector) -> Vector:
        parts = np.split(vector, ends[:-1])
        return reduce(add, (block.T @ part for block, part in zip(blocks, parts, strict=True)))

    return LinearOperator((ends[-1], columns), multiply, multiply_transposed, dtype=float)


def as_dense(matrix: Matrix) -> Matrix:
    if isinstance(matrix, LinearOperator):
        return np.array([matrix.T @ row for row in np.eye(matrix.shape[0])]).reshape(matrix.shape)
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def add_up(parts: Sequence[Matrix | None], size: int) -> Matrix:
    """Of square matrices, where None stands for zero."""
    terms = [part for part in parts if part is not None] or [sparse.csr_array((size, size))]
    if any(isinstance(term, LinearOperator) for term in terms):
        terms = [aslinearoperator(term) for term in terms]
    return reduce(add, terms)


class OperatorWriter:
    """It takes one product a row, and the matrix is then safe however ill-conditioned."""

    def __init__(self, dense_size: int) -> None:
        self._dense_size = dense_size
        self._pays = self._is_too_large = False

    def __call__(self, jacobian: Matrix) -> Matrix:
        if not isinstance(jacobian, LinearOperator) or self._is_too_large:
            return jacobian
        p, n = jacobian.shape
        self._pays = (
            self._pays
            or n <= self._dense_size
            or not solves_within(jacobian, p // _PRODUCTS_PER_ITERATION)
        )
        matrix = _written_out(jacobian) if self._pays else jacobian
        self._is_too_large = matrix is None
        return jacobian if matrix is None else matrix


def _written_out(jacobian: LinearOperator) -> Matrix | None:
    """None if it has too many entries."""
    p, n = jacobian.shape
    columns, entries, ends = [np.zeros(0, int)], [np.zeros(0)], [0]
    for index in range(p):
        row = jacobian.rmatvec(np.eye(1, p, index)[0])
        columns.append(np.flatnonzero(row != 0))
        entries.append(row[columns[-1]])
        ends.append(ends[-1] + len(columns[-1]))
        if ends[-1] > _MAX_ENTRIES:
            return None
    matrix = sparse.csr_array((np.concatenate(entries), np.concatenate(columns), ends), (p, n))
    return matrix.toarray() if 2 * matrix.nnz > p * n else matrix
