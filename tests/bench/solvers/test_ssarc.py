"""The presets as solvers of the harness."""

import shutil
from pathlib import Path

import pytest

from ssarc_bench.bench.measuring.measure import measure
from ssarc_bench.bench.protocol import Settings
from ssarc_bench.bench.solvers import ssarc
from ssarc_bench.errors import InputError
from ssarc_bench.problems.builtin import catalogue
from ssarc_bench.problems.problem import UnsupportedProblem
from ssarc_bench.problems.spec import ProblemSpec
from ssarc_bench.solver import loop


def outcome(preset="ssarc", **settings):
    problem = catalogue.load(ProblemSpec("HS27"), "hold")
    return ssarc.ssarc_solver(preset).solve(problem, Settings(**settings))


@pytest.mark.parametrize("preset", ssarc.PRESET_NAMES)
def test_the_limit_the_tolerance_and_the_log_reach_the_solver(preset):
    lines = []
    stopped = outcome(preset, max_iter=2, log=lines.append)
    assert (stopped.status, stopped.iterations, len(lines)) == ("max_iter", 2, 4)
    assert "limit" in stopped.message
    assert outcome(preset, tol=1e-1).iterations < outcome(preset, tol=1e-10).iterations


def test_an_option_turns_one_preset_into_another():
    changed = outcome("ssarc-paper", options={"lagrangian_merit": "true"}).x.tolist()
    assert changed == outcome("ssarc-lagrangian").x.tolist() != outcome("ssarc-paper").x.tolist()


@pytest.mark.parametrize(
    ("name", "message"), [("tol", "--tol"), ("max_iter", "--max-iter"), ("beta", "beta0")]
)
def test_a_misplaced_or_misspelt_option_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        ssarc.check_options({name: "1"})


def test_the_version_follows_the_solvers_source(tmp_path, monkeypatch):
    copy = shutil.copytree(Path(loop.__file__).parent, tmp_path / "solver")
    monkeypatch.setattr(loop, "__file__", str(copy / "loop.py"))
    version = ssarc._version.__wrapped__
    before = version()
    with (copy / "linalg" / "base.py").open("a") as file:
        file.write("EPSILON = 1e-15\n")
    assert version() != before


def test_the_printed_rule_for_beta_leaves_a_general_problem_unsupported():
    problem = catalogue.load(ProblemSpec("HS71"), "hold")
    with pytest.raises(UnsupportedProblem, match="interpolation"):
        measure(problem, ssarc.ssarc_solver("ssarc"), Settings(options={"interpolation": "false"}))
