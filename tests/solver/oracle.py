"""Algorithms 1 and 2 as the paper prints them, dense, and sharing nothing with the solver.

Comments give the paper's line numbers. β₀ = 1, the first μ = 0.01, θ = 1, and a v that shrinks
with β after a rejection are the departures that docs/method.md lists.
"""

import numpy as np
from numpy.linalg import lstsq, norm
from scipy.linalg import null_space

SHIFTS = 1e-5 * 10 ** (np.arange(31) / 2)


def algorithm_1(B, g, shift, xi=0.1, zeta=0.01):
    """u(λ), or None where the system shows negative curvature."""
    u, mu, p = 0 * g, norm(g), -g  # 3
    v, v_before, sigma, omega, gamma = -g / mu, 0 * g, mu, 0.0, 1.0  # 4
    while norm(g + B @ u + shift * u) > xi * min(norm(g), norm(u)) ** (1 + zeta):  # 5
        delta = v @ B @ v  # 6
        w = B @ v - delta * v - mu * v_before  # 7
        v_before, mu, v = v, norm(w), w / (norm(w) or 1)
        gamma = 1 / (delta + shift - omega / gamma)  # 8, 9
        if gamma < 0:  # 10
            return None
        omega, sigma = (mu * gamma) ** 2, -mu * gamma * sigma  # 13, 14
        u, p = u + gamma * p, sigma * v + omega * p  # 15, 16
    return u


def algorithm_2(problem, lagrangian=False):
    """Yields (trial point, β, μ, ρ) for each trial, without end."""
    f, c, x, beta, mu = problem.objective, problem.constraints, problem.x0, 1.0, 0.01  # 1
    while True:
        g, J = problem.gradient(x), problem.jacobian(x)
        s, Z, v_c = lstsq(J.T, g)[0], null_space(J), lstsq(J, -c(x))[0]
        B, weights, rho = problem.hessian(x, s), s * lagrangian, -np.inf
        while not rho >= 0.01:  # 9
            v = v_c * min(1, np.sqrt(beta) / (norm(v_c) or 1))  # 3
            g_Z, u = Z.T @ (g + B @ v), {}
            if g_Z.any():
                u = {i: algorithm_1(Z.T @ B @ Z, g_Z, shift) for i, shift in enumerate(SHIFTS)}  # 4
                u = {i: u[i] for i in u if all(u[k] is not None for k in range(i, 31))}  # 7
            j = min(u, key=lambda i: abs(beta * SHIFTS[i] - norm(u[i])), default=None)  # 8
            d = v + Z @ u[j] if u else v  # 5, 10
            fall_f = -((g - J.T @ weights) @ d + d @ B @ d / 2)
            fall_c = norm(c(x)) - norm(c(x) + J @ v)
            if fall_c > 0 and mu < (mu_c := -fall_f / ((1 - 1e-4) * fall_c)):  # 11
                mu = max(mu_c, 2 * mu, mu + 1)
            before, after = (f(y) - weights @ c(y) + mu * norm(c(y)) for y in (x, x + d))
            rho = (before - after) / (fall_f + mu * fall_c)  # 12
            yield x + d, beta, mu, rho
            if not rho >= 0.01:  # 13
                target = 0.1 * beta
                while u and j < 30 and beta > target:  # 15
                    j += 1  # 17
                    beta = norm(u[j]) / SHIFTS[j]  # 16
                beta = min(beta, target)
        x = x + d  # 21
        beta *= 5 if rho > 0.75 else 1  # 23 to 27
