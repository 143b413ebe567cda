"""Every built-in CUTEst model against figures computed by CUTEst 2.7.1.

With i = 1…n and j = 1…p, the probes are x = x0 + 0.1 sin(i), w = sin(2i) and y = cos(j).
"""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

from ssarc_bench.problems.builtin import catalogue
from ssarc_bench.problems.spec import ProblemSpec

DATA = Path(__file__).parents[2] / "data" / "cutest-values.jsonl"
RECORDS = [json.loads(line) for line in DATA.read_text().splitlines()]
TOLERANCE = 1e-9


def spec_of(record):
    return ProblemSpec(record["problem"], tuple((k, str(v)) for k, v in record["params"].items()))


def probes(problem):
    i, j = np.arange(1, problem.n + 1), np.arange(1, problem.p + 1)
    return problem.x0 + 0.1 * np.sin(i), np.sin(2 * i), np.cos(j)


def mismatches(problem, record):
    """The figures that differ by more than the tolerance, relative to the terms summed."""
    x, w, y = probes(problem)
    x0 = problem.x0
    f0, c0, f = problem.objective(x0), np.linalg.norm(problem.constraints(x0)), problem.objective(x)
    c, g = problem.constraints(x), problem.gradient(x)
    jacobian, hessian = problem.jacobian(x), problem.hessian(x, y)
    figures = {
        "x0_w": (x0 @ w, abs(x0) @ abs(w)),
        "f0": (f0, abs(f0)),
        # At a feasible start c is all rounding error, of terms about as large as J x.
        "c0_norm": (c0, max(c0, np.linalg.norm(abs(problem.jacobian(x0)) @ abs(x0)))),
        "f": (f, abs(f)),
        "c_y": (c @ y, abs(c) @ abs(y)),
        "g_w": (g @ w, abs(g) @ abs(w)),
        "y_J_w": (y @ (jacobian @ w), abs(y) @ (abs(jacobian) @ abs(w))),
        "w_H_w": (w @ (hessian @ w), abs(w) @ (abs(hessian) @ abs(w))),
    }
    return {
        key: (value, record[key])
        for key, (value, scale) in figures.items()
        if not abs(value - record[key]) <= TOLERANCE * scale
    }


def test_the_data_covers_every_cutest_model():
    assert len(RECORDS) == 139
    assert len({record["problem"] for record in RECORDS}) == 106
    twins = {name for name in catalogue.names() if catalogue.twin_of(name).digest}
    others = Path(__file__).with_name("hs-values.jsonl").read_text().splitlines()
    assert twins == {one["problem"].split()[0] for one in [*RECORDS, *map(json.loads, others)]}


@pytest.mark.parametrize("record", RECORDS, ids=lambda record: str(spec_of(record)))
def test_model_agrees_with_cutest(record):
    spec = spec_of(record)
    problem = catalogue.load(spec, "release")
    assert (problem.n, problem.p) == catalogue.size(spec) == (record["n"], record["p"])
    assert mismatches(problem, record) == {}

    frame = catalogue.form(spec).frame(hold=True)
    point, free = frame.point, frame.free
    fixed = np.setdiff1d(np.arange(problem.n), free)
    assert fixed.size == record["n_fixed"]
    _, w, _ = probes(problem)
    assert w[fixed] @ (1 + point[fixed]) == pytest.approx(record["fixed_w"], abs=TOLERANCE)


@pytest.mark.parametrize(
    ("part", "noticed_in"),
    [
        ("objective", {"f0", "f"}),
        ("gradient", {"g_w"}),
        ("constraints", {"c0_norm", "c_y"}),
        ("jacobian", {"y_J_w"}),
        ("hessian", {"w_H_w"}),
    ],
)
def test_an_error_in_the_seventh_digit_is_noticed(part, noticed_in):
    record = next(record for record in RECORDS if record["problem"] == "HS77")
    problem = catalogue.load(spec_of(record), "release")
    right = getattr(problem, part)
    wrong = dataclasses.replace(problem, **{part: lambda *at: right(*at) * (1 + 1e-7)})
    assert set(mismatches(wrong, record)) == noticed_in
