"""Seeded Jacobians of every kind that has a route of its own, or a trap."""

import numpy as np
from scipy import sparse


def band(p, n, width=2):
    rng = np.random.default_rng(width)
    rows = np.triu(np.tril(rng.uniform(-1, 1, (p, n)) / width, width), -width)
    return rows + 4 * np.eye(p, n)


def shuffled(matrix):
    order = np.random.default_rng(0).permutation(len(matrix))
    return matrix[order][:, order] if len(matrix) == len(matrix.T) else matrix[order]


def full(p, n):
    return np.random.default_rng(0).standard_normal((p, n)) + n**0.5 * np.eye(p, n)


def scattered(p, n):
    return 4 * np.eye(p, n) + (np.random.default_rng(0).random((p, n)) < 3 / n)


def bordered(n, width):
    matrix = n * np.eye(n)
    matrix[:width] += full(width, n)
    matrix[:, :width] += full(width, n).T
    return matrix


def with_row(matrix, row):
    return np.vstack([matrix[:-1], row])


def twice(matrix):
    return np.vstack([matrix, 3 * matrix])


def grid(side, dimensions):
    """The Laplacian."""
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    matrix = line
    for _ in range(dimensions - 1):
        matrix = sparse.kronsum(matrix, line)
    return sparse.csr_array(matrix)


SHAPES = {
    "wide": lambda n: band(n - 3, n),
    "square": lambda n: band(n, n),
    "tall": lambda n: np.vstack([band(n, n), band(3, n, 1)]),
    "one row": lambda n: np.ones((1, n)),
    "no rows": lambda n: np.zeros((0, n)),
    "zero": lambda n: np.zeros((2, n)),
    "diagonal": lambda n: 2 * np.eye(n - 3, n),
    "bidiagonal": lambda n: 2 * np.eye(n - 1, n) - np.eye(n - 1, n, 1),
    "wide, shuffled": lambda n: shuffled(band(n - 3, n)),
    "square, shuffled": lambda n: shuffled(band(n, n)),
    "wide, scattered": lambda n: scattered(n // 2, n),
    "square, scattered": lambda n: scattered(n, n),
    "wide, full": lambda n: full(n // 2, n),
    "square, full": lambda n: full(n, n),
    "a full column": lambda n: np.hstack([band(n - 3, n - 1), np.ones((n - 3, 1))]),
    "a full row": lambda n: with_row(band(n - 3, n), np.ones(n)),
    "wide borders": lambda n: bordered(n, n // 16),
    "a zero row": lambda n: with_row(band(n - 3, n), np.zeros(n)),
    "wide, a row repeated": lambda n: with_row(band(n - 3, n), band(1, n)),
    "square, a row repeated": lambda n: with_row(band(n, n), band(1, n)),
    "tall, full": lambda n: full(n + 40, n),
    "tall, a full row": lambda n: np.vstack([band(n, n), band(n, n, 1), np.ones(n)]),
    "tall, a full column": lambda n: np.hstack([twice(band(n, n - 1)), np.ones((2 * n, 1))]),
    "tall, a column repeated": lambda n: with_row(band(n, n + 9), band(1, n + 9)).T,
    "tall, of rank 2": lambda n: full(2 * n, 2) @ full(2, n),
    "wide, full, a row repeated": lambda n: with_row(full(n // 2, n), 3 * full(1, n)),
    "rows of full columns only": lambda n: np.hstack([np.eye(n - 3, n - 4, -2), full(n - 3, 4)]),
    "square, lopsided": lambda n: np.tril(band(n, n, 5), 1),
    "square, lopsided the other way": lambda n: np.triu(band(n, n, 5), -1),
    "square, needs row exchanges": lambda n: band(n, n) + 9 * np.diag(np.arange(1, n) % 2, -1),
    "square, tridiagonal": lambda n: band(n, n, 1),
    "square, rows shuffled": lambda n: shuffled(band(n, n + 1))[:, :n],
    "square, an arrow": lambda n: bordered(n, 1),
    "square, a row combined": lambda n: with_row(band(n, n), [0.3, 0.7] @ band(2, n)),
}
