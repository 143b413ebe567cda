"""More equations than variables: the right ending is `infeasible`, at the least ‖c‖."""

import numpy as np
import pytest
from casadi import exp
from scipy.optimize import least_squares

from tests.solver.samples import counted, dense, from_formulas, solve

T = np.linspace(0.1, 5, 20)
NOISE = np.random.default_rng(0).standard_normal(len(T))

# The curve, its true parameters, the size of the noise, and the start.
FITS = {
    "line": (lambda b, t: b[0] + b[1] * t, [1, 2], 0.1, [0, 0]),
    "decay": (lambda b, t: b[0] * exp(-b[1] * t) + b[2], [3, 1.5, 0.5], 0.01, [1, 1, 0]),
    "almost exact": (lambda b, t: b[0] * exp(-b[1] * t), [3, 1.5], 1e-7, [1, 1]),
    "mixed units": (lambda b, t: b[0] * (1 - exp(-1e4 * b[1] * t)), [240, 5e-5], 0.1, [500, 1e-5]),
    "redundant parameter": (lambda b, t: (b[0] + b[1]) * t**2, [1, 2], 0.1, [0, 1]),
}


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("case", FITS)
def test_a_fit_ends_promptly_where_minpack_does(case, sparse):
    curve, truth, noise, start = FITS[case]
    data = np.array([float(curve(truth, t)) for t in T]) + noise * NOISE
    model = from_formulas(
        lambda b: (0, [curve(b, t) - y for t, y in zip(T, data, strict=True)]), start, sparse=sparse
    )
    reference = least_squares(
        model.constraints, start, lambda b: dense(model.jacobian(b)), method="lm", ftol=1e-14
    )
    watched, calls = counted(model)
    result = solve(watched, dense_size=0 if sparse else 100)
    assert result.status == "infeasible" and calls["constraints"] <= 40
    assert result.violation == pytest.approx(np.linalg.norm(reference.fun), rel=1e-6)


def test_a_solution_with_variables_of_very_different_size_is_reached():
    """Brown's badly scaled function, whose last step is far below the rounding of ‖x‖."""
    model = from_formulas(lambda x: (0, [x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2]), [1, 1])
    assert solve(model).status == "solved"
