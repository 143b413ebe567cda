"""A seeded slice of `make library`: known problems, in the forms in which users state them."""

from collections import Counter
from itertools import cycle

import numpy as np
import pytest

import ssarc_bench
from benchmarks.disguises import DERIVATIVES, Disguised
from benchmarks.known import planted_problems
from benchmarks.sweep import cases, known_problems, measured, verdict
from benchmarks.workloads import logistic, reactor
from tests.library.samples import solve


@pytest.mark.parametrize(("name", "stride"), [("convex", 4), ("hs.txt", 11), ("small.txt", 7)])
def test_no_success_is_false_and_nearly_all_are_solved(name, stride):
    verdicts, wrong = Counter(), []
    slice_of_cases = cases(known_problems(name, 0)[::stride], seed=0, pairs=3)
    for case, derivatives in zip(slice_of_cases, cycle(DERIVATIVES)):
        outcome = measured(case.problem.arguments(derivatives) | {"method": ssarc_bench.ssarc})
        verdicts[word := verdict(case.problem, outcome.result)] += 1
        wrong += [(word, case.problem.known.name, case.disguise)] * (word != "right")
    assert verdicts.total() > 100
    assert not verdicts["false success"] and verdicts["failed"] <= 3, wrong


def test_the_judge_knows_a_false_success():
    known = next(planted_problems(np.random.default_rng(0)))
    problem = Disguised.plain(known)
    early = solve(**problem.arguments("jac"), tol=1e3)
    assert early.success and verdict(problem, early) == "false success"


def test_logistic_regression_in_a_ball():
    assert logistic(solve) == pytest.approx(0.19073125)


def test_a_chain_of_reactors_with_a_pattern_but_no_jacobian():
    assert reactor(solve) == pytest.approx(15.035506)
