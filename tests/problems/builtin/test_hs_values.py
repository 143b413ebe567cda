"""The models of hs.txt, and those with full Hessians, against values from CUTEst 2.7.1.

Each record has the start, the limits, and values at a point x inside the bounds. Products are with
w = sin(2i), and the multipliers are cos(j).
"""

import json
from pathlib import Path

import numpy as np
import pytest

from ssarc_bench.problems.builtin import catalogue
from ssarc_bench.problems.sources import identity, load, select
from ssarc_bench.problems.spec import ProblemSpec

DATA = Path(__file__).with_name("hs-values.jsonl")
RECORDS = {record["problem"]: record for record in map(json.loads, DATA.read_text().splitlines())}
# CUTEst rounds the constants in these problems' derivatives, or keeps too few digits of their data.
ROUNDED = {"HS25", "HS59", "HS62", "HS73", "HS101", "HS102", "HS103", "HS110"}


def spec_of(text):
    name, _, params = text.partition(" ")
    return ProblemSpec.from_row(name, params)


def values(problem, x):
    w, s = np.sin(2 * np.arange(1, len(x) + 1)), np.cos(np.arange(1, problem.p + 1))
    return {
        "x0": problem.x0,
        "f": np.array([problem.objective(x)]),
        "g": problem.gradient(x),
        "c": problem.constraints(x),
        "J_w": problem.jacobian(x) @ w,
        "H_w": problem.hessian(x, s) @ w,
    }


def limits_of(problem):
    """With None for a side that is absent."""
    limits = problem.limits
    sides = limits.x_lower, limits.x_upper, limits.c_lower, limits.c_upper
    return [[value if np.isfinite(value) else None for value in side.tolist()] for side in sides]


def test_the_data_covers_the_list():
    listed = {str(spec) for spec, _ in select([], "hs.txt", "builtin", None).problems}
    assert len(listed) == 91 and listed < RECORDS.keys()


@pytest.mark.parametrize("text", RECORDS)
def test_model_agrees_with_cutest(text):
    spec, record = spec_of(text), RECORDS[text]
    problem = catalogue.load(spec, "hold")
    assert limits_of(problem) == record["limits"]
    assert (problem.kind, (problem.n, problem.p)) == (catalogue.kind(spec), catalogue.size(spec))
    assert identity(spec, "builtin").digest == record["digest"]
    found = values(problem, np.array(record["x"]))
    if text == "HS70":  # CUTEst's ∂²f/∂x₃² has a wrong exponent
        found["H_w"][2] = record["H_w"][2]
    tolerance = 1e-7 if spec.name in ROUNDED else 1e-9
    for key, value in found.items():
        np.testing.assert_allclose(
            value, record[key], rtol=0, atol=tolerance * abs(value).max(initial=0), err_msg=key
        )


def test_hs65_is_the_papers_unless_the_original_is_asked_for():
    kinds = [load(spec_of(text), "builtin", "hold").kind for text in ("HS65", "HS65 ORIGINAL=1")]
    assert kinds == ["equations", "inequalities"]
