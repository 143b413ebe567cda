"""Engineers' work, each beside the solver that they use today, set to a like accuracy.

A workload takes a function with the arguments of `minimize`, and returns the cost that it reached.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult
from scipy.special import expit

from ssarc_bench.solver.model import Matrix, Vector

Minimize: TypeAlias = Callable[..., OptimizeResult]

_SLSQP = {"method": "SLSQP", "tol": 1e-12, "options": {"maxiter": 1000}}
_L_BFGS_B = {"method": "L-BFGS-B", "options": {"ftol": 1e-15, "gtol": 1e-9, "maxfun": 10**6}}


class _Oscillator:
    """Van der Pol's, by Euler's method. The last path is kept, as a careful user would keep it."""

    def __init__(self, steps: int, h: float) -> None:
        self.state, self._steps, self._h = np.array([1.0, 0.0]), steps, h
        self._key = b""

    def advanced(self, x: Vector, u: float) -> Vector:
        return x + self._h * np.array([x[1], (1 - x[0] ** 2) * x[1] - x[0] + u])

    def path(self, u: Vector) -> tuple[Matrix, Matrix]:
        """The states that these controls lead through, and their derivatives."""
        if (key := u.tobytes() + self.state.tobytes()) != self._key:
            h, x, slopes = self._h, self.state, np.zeros((2, self._steps))
            states, all_slopes = np.empty((self._steps, 2)), np.empty((self._steps, *slopes.shape))
            for k in range(self._steps):
                change = [[1, h], [-h * (2 * x[0] * x[1] + 1), 1 + h * (1 - x[0] ** 2)]]
                slopes = np.array(change) @ slopes
                slopes[1, k] += h
                x = self.advanced(x, u[k])
                states[k], all_slopes[k] = x, slopes
            self._key, self._path = key, (states, all_slopes)
        return self._path


def control(minimize: Minimize, steps: int = 20, solves: int = 200) -> float:
    """Predictive control: each solve starts from the last answer."""
    plant, goal = _Oscillator(steps, 0.15), np.zeros(2)

    def cost(u: Vector) -> float:
        return np.sum((plant.path(u)[0] - goal) ** 2) + 0.1 * u @ u

    def gradient(u: Vector) -> Vector:
        states, slopes = plant.path(u)
        return 2 * np.einsum("ki,kij->j", states - goal, slopes) + 0.2 * u

    speed_limit = {
        "type": "ineq",
        "fun": lambda u: plant.path(u)[0][:, 1] + 0.4,
        "jac": lambda u: plant.path(u)[1][:, 1],
    }
    u, total = np.zeros(steps), 0.0
    for k, kick in enumerate(0.003 * np.random.default_rng(0).normal(size=(solves, 2))):
        goal[0] = 0.6 if k // 50 % 2 else -0.6
        u = minimize(cost, u, jac=gradient, bounds=[(-1, 1)] * steps, constraints=speed_limit).x
        plant.state = plant.advanced(plant.state, u[0]) + kick
        total += np.sum((plant.state - goal) ** 2) + 0.1 * u[0] ** 2
        u = np.r_[u[1:], u[-1]]
    return total


def frontier(minimize: Minimize, n: int = 100) -> float:
    """Twenty portfolios along an efficient frontier, each from the last."""
    random = np.random.default_rng(0)
    factors, gains = random.normal(size=(n, 5)), random.uniform(0, 1, n)
    risk = factors @ factors.T + np.diag(random.uniform(0.5, 2, n))
    weights, total = np.full(n, 1 / n), 0.0
    for wanted in np.linspace(0.5, 0.95, 20):
        result = minimize(
            lambda w: w @ risk @ w,
            weights,
            jac=lambda w: 2 * risk @ w,
            bounds=Bounds(0, 1),
            constraints=[LinearConstraint(np.ones(n), 1, 1), LinearConstraint(gains, wanted)],
        )
        weights, total = result.x, total + result.fun
    return total


def logistic(minimize: Minimize, n: int = 500) -> float:
    """Logistic regression within a ball, from 0, with first derivatives."""
    random = np.random.default_rng(0)
    data = random.normal(size=(3 * n, n)) * np.logspace(0, -1.5, n)
    labels = np.sign(data @ random.normal(size=n) + random.normal(size=3 * n))
    a = data * labels[:, None]
    return minimize(
        lambda w: np.logaddexp(0, -a @ w).mean(),
        np.zeros(n),
        jac=lambda w: -expit(-a @ w) @ a / len(a),
        constraints={"type": "ineq", "fun": lambda w: 25 - w @ w, "jac": lambda w: -2 * w},
    ).fun


def deblur(minimize: Minimize, side: int = 64) -> float:
    """A picture of stars, with no negative pixel. Only a gradient is given."""

    def blurred(picture: Matrix) -> Vector:
        return gaussian_filter(picture.reshape(side, side), 1.5, mode="wrap").ravel()

    random = np.random.default_rng(0)
    seen = blurred(1.0 * (random.random(side**2) < 0.02)) + 0.002 * random.normal(size=side**2)

    def value_and_gradient(x: Vector) -> tuple[float, Vector]:
        misfit = blurred(x) - seen
        return float(0.5 * misfit @ misfit + 5e-5 * x @ x), blurred(misfit) + 1e-4 * x

    return minimize(value_and_gradient, np.zeros(side**2), jac=True, bounds=Bounds(0)).fun


def likelihood(minimize: Minimize, n: int = 50) -> float:
    """Poisson regression with non-negative coefficients, and no derivatives."""
    random = np.random.default_rng(n)
    data = random.normal(size=(1000, n)) * random.uniform(0.3, 3, n) / np.sqrt(n)
    counts = random.poisson(np.exp(data @ np.maximum(random.normal(size=n), 0) / 2))
    return minimize(
        lambda b: np.exp(data @ b).sum() - counts @ (data @ b), np.zeros(n), bounds=Bounds(0)
    ).fun


def reactor(minimize: Minimize, n: int = 1000) -> float:
    """Control of a chain of n reactors. The equations come with a pattern, but no Jacobian."""
    target = np.sin(6 * np.pi * np.linspace(0, 1, n))
    chain = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n), format="csr")
    balances = NonlinearConstraint(
        lambda z: chain @ z[:n] + z[:n] + z[:n] ** 3 - z[n:],
        0,
        0,
        finite_diff_jac_sparsity=sparse.hstack([chain, sparse.eye_array(n)]),
    )
    limit = np.r_[np.full(n, np.inf), np.full(n, 1.5)]
    return minimize(
        lambda z: np.sum((z[:n] - target) ** 2) + 0.01 * z[n:] @ z[n:],
        np.zeros(2 * n),
        jac=lambda z: np.r_[2 * (z[:n] - target), 0.02 * z[n:]],
        constraints=balances,
        bounds=Bounds(-limit, limit),
    ).fun


WORKLOADS: dict[Callable[[Minimize], float], dict[str, Any]] = {
    control: _SLSQP,
    frontier: _SLSQP,
    logistic: _SLSQP,
    deblur: _L_BFGS_B,
    likelihood: _L_BFGS_B,
    reactor: {"method": "trust-constr"},
}
