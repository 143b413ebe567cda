"""Flows on the arcs of a rectangular grid, conserved at its nodes."""

import numpy as np

from ssarc_bench.problems.builtin.elementary import sqrt
from ssarc_bench.problems.builtin.family import Family, Integer, Real
from ssarc_bench.problems.builtin.forms import Indices, Scalar, Separable, Term, numbered

family = Family()


def _conservation(nodes: Indices, across: Indices, up: Indices) -> list[Term]:
    """Outflow less inflow, for the arcs to the next column and to the next row."""
    return [
        Term(lambda flow: flow, across, rows=nodes[:, :-1]),
        Term(lambda flow: -flow, across, rows=nodes[:, 1:]),
        Term(lambda flow: flow, up, rows=nodes[:-1]),
        Term(lambda flow: -flow, up, rows=nodes[1:]),
    ]


def _augmented(NX: int, NY: int, boundary_costs: bool) -> Separable:
    """An expanded-system form of a Poisson equation, as given in CUTEst (N. Gould)."""
    (nodes,) = numbered((NY, NX))
    pairs, last_row, last_column, ends, sides = numbered(
        (NY - 1, NX - 1, 2), NX - 1, NY - 1, (NX, 2), (NY, 2)
    )
    across = np.vstack([pairs[..., 0], last_row])
    up = np.column_stack([pairs[..., 1], last_column])
    inner_arcs = across.size + up.size
    n = inner_arcs + ends.size + sides.size
    return Separable(
        start=np.zeros(n),
        p=nodes.size,
        terms=[
            Term(lambda flow: (flow - 1) ** 2 / 2, np.arange(n if boundary_costs else inner_arcs)),
            *_conservation(nodes, across, up),
            Term(lambda flow: flow, ends, rows=nodes[[0, -1]].T),
            Term(lambda flow: flow, sides, rows=nodes[:, [0, -1]]),
        ],
        right_side=1.0,
    )


_augmented_model = family.sized(
    lambda NX, NY: (2 * NX * NY + NX + NY, NX * NY),
    NX=Integer(100, least=2),
    NY=Integer(100, least=2),
)


@_augmented_model
def aug2d(NX: int, NY: int) -> Separable:
    return _augmented(NX, NY, boundary_costs=False)


@_augmented_model
def aug2dc(NX: int, NY: int) -> Separable:
    return _augmented(NX, NY, boundary_costs=True)


def _gridnet_size(L: int, **_: float) -> tuple[int, int]:
    side = 2 * L + 2
    return 2 * side * (side - 1), side**2


_LOG_CONDITION = Real(2.0, least=0, most=100)


@family.sized(_gridnet_size, L=Integer(30, least=2), C=_LOG_CONDITION, R=Real(0.1))
def gridnetb(L: int, C: float, R: float) -> Separable:
    """GRIDNETE with a quadratic cost."""
    return gridnete(L, C, R, A=0)


@family.sized(_gridnet_size, L=Integer(30, least=2), C=_LOG_CONDITION, R=Real(0.1), A=Real(1.0))
def gridnete(L: int, C: float, R: float, A: float) -> Separable:
    """Ten units from corner to corner, at costs that span a factor of 10^C.

    Ph. L. Toint and D. Tuyttens, On large scale nonlinear network optimization, Math. Programming
    48 (1990), 125-159. R sets bounds in other members of the family, and has no effect here.
    """
    side = 2 * L + 2
    (nodes,) = numbered((side, side))
    lower_rows, last_row = numbered((side - 1, 2 * side - 1), side - 1)
    across = np.vstack([lower_rows[:, :-1:2], last_row])
    up = np.column_stack([lower_rows[:, 1::2], lower_rows[:, -1]])
    arcs = np.arange(across.size + up.size)

    # Inner lines of the grid share a price in pairs; so does the rim arc that joins each pair.
    levels = 0.01 * np.exp(2.302585093 * C * np.arange(L) / (L - 1))
    prices = np.full(across.shape, 0.01)
    prices[1:-1] = levels.repeat(2)[:, None]
    prices[[0, -1], 1::2] = levels

    def coupling(x: Scalar, y: Scalar) -> Scalar:
        return A / 100 * sqrt(1 + x**2 + (x - y) ** 2)

    supply = np.zeros(nodes.size)
    supply[[0, -1]] = 10, -10
    return Separable(
        start=np.zeros(arcs.size),
        p=nodes.size,
        terms=[
            Term(lambda flow, price: price * flow**2, [across, up.T], data=[prices]),
            *([Term(coupling, arcs[:-1], arcs[1:])] if A else []),
            *_conservation(nodes, across, up),
        ],
        right_side=supply,
    )
