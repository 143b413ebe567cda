"""Powell's problem, on which the Newton step raises both f and ‖c‖."""

import pytest

from tests.solver.samples import builtin, solve

ANGLES = [1e-1, 1e-2, 1e-3, 1e-4, 1e-5]

every_rho = pytest.mark.parametrize("rho", [2, 10, 100, 1000])
both_signs = pytest.mark.parametrize("sign", [1, -1])


def steps(preset, rho, angle):
    result = solve(builtin("POWELL-MARATOS", RHO=rho, T=angle), preset, tol=1e-10)
    assert result.status == "solved" and result.x == pytest.approx([1, 0], abs=1e-9)
    return result.iterations


@every_rho
@both_signs
def test_the_lagrangian_merit_function_gives_the_published_pattern(rho, sign):
    """The paper's N_it is 5, 4, 3, 3, 2, which counts the start too."""
    *wider, last = (steps("ssarc-lagrangian", rho, sign * angle) for angle in ANGLES)
    assert wider == [4, 3, 2, 2]
    assert last in (1, 2)  # one step leaves Res within rounding error of the tolerance


@pytest.mark.parametrize("angle", ANGLES[:3])
def test_the_printed_algorithm_shows_the_maratos_effect(angle):
    assert steps("ssarc-paper", 10, angle) > 2 * steps("ssarc-lagrangian", 10, angle)
    model = builtin("POWELL-MARATOS", RHO=100, T=angle)
    assert solve(model, "ssarc-paper", tol=1e-10, max_iter=50).status == "max_iter"


@every_rho
@both_signs
def test_ssarc_needs_at_most_three_steps(rho, sign):
    assert max(steps("ssarc", rho, sign * angle) for angle in ANGLES) <= 3
