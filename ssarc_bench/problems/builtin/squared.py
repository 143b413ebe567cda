"""An objective with the square of a long sum: its Hessian is full, but products are cheap."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ssarc_bench.problems.builtin.forms import Separable, WithSquare
from ssarc_bench.problems.builtin.separable import compile_separable
from ssarc_bench.problems.limits import Frame
from ssarc_bench.problems.problem import Problem
from ssarc_bench.problems.products import Multiply, prepared_once
from ssarc_bench.solver.model import HessianCost, Matrix, Vector


def compile_squared(form: WithSquare, frame: Frame) -> Problem:
    """With r the sum less its target, f = f₀ + r² and ∇²f = ∇²f₀ + 2r∇²r + 2∇r∇rᵀ."""
    assert not form.p
    rest, inner = (
        compile_separable(Separable(start=form.start, p=0, terms=terms), frame)
        for terms in (form.terms, form.squared)
    )
    n = frame.free.size

    def r(x: Vector) -> np.float64:
        return np.float64(inner.objective(x) - form.target)

    @np.errstate(all="ignore")
    def hessian(x: Vector, s: Vector, weight: float = 1.0, /) -> Matrix:
        assert rest.hessian and inner.hessian
        slope = inner.gradient(x)
        matrix = np.outer(slope, slope)
        matrix *= 2 * weight
        parts = weight * sparse.coo_array(rest.hessian(x, s) + 2 * r(x) * inner.hessian(x, s))
        matrix[parts.coords] += parts.data
        return matrix

    def prepare(x: Vector, s: Vector) -> Multiply:
        of_rest, of_inner = rest.hessian_product, inner.hessian_product
        assert of_rest and of_inner
        value, slope = r(x), inner.gradient(x)
        return lambda v: of_rest(x, s, v) + 2 * value * of_inner(x, s, v) + 2 * (slope @ v) * slope

    def cost() -> HessianCost:
        _, forming, product = np.add(rest.hessian_cost(), inner.hessian_cost()).tolist()
        return HessianCost(n * n, forming + 2 * n * n, product + 4 * n)

    quietly = np.errstate(all="ignore")
    return replace(
        rest,
        objective=quietly(lambda x: float(rest.objective(x) + r(x) ** 2)),
        gradient=quietly(lambda x: rest.gradient(x) + 2 * r(x) * inner.gradient(x)),
        hessian=hessian,
        hessian_product=quietly(prepared_once(prepare)),
        hessian_cost=cost,
        hessian_pattern=lambda: sparse.csr_array(np.ones((n, n))),
        build_seconds=lambda: rest.build_seconds() + inner.build_seconds(),
    )
