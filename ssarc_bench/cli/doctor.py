"""`doctor`: what is usable here, and how to mend the rest."""

import shutil
import textwrap
from collections.abc import Callable
from functools import partial

import typer

from ssarc_bench.errors import InputError


def doctor() -> None:
    """Check the problem sources and the solvers, and say how to mend what is missing."""
    from ssarc_bench.bench.solvers.registry import PEER_NAMES

    has_builtin = _try("built-in", _prove_builtin)
    has_s2mpj = _try("S2MPJ", _prove_s2mpj)
    has_cutest = _examine_cutest()
    for name in ("ssarc", *PEER_NAMES):
        _try(name, partial(_prove_solver, name))
    if not (has_builtin or has_s2mpj or has_cutest):
        raise InputError("No source of problems works; reinstall ssarc-bench with pip.")
    if not has_cutest:
        from ssarc_bench.problems.cutest.installation import INSTRUCTIONS

        typer.echo(
            "\nCUTEst is optional: the built-in models cover all of the paper's problems,"
            "\nand S2MPJ has most of the others."
            f"\nTo install it, see {INSTRUCTIONS}"
        )


def _examine_cutest() -> bool:
    from ssarc_bench.problems.cutest import installation

    findings = installation.examine()
    for finding in findings:
        _say(finding.part, "ok" if finding.usable else "missing", finding.detail)
    if all(finding.usable for finding in findings):
        return _try("CUTEst build", _prove_cutest)
    _say("CUTEst build", "skipped", "needs the missing parts above")
    return False


def _try(part: str, prove: Callable[[], str]) -> bool:
    from ssarc_bench.bench.solvers.registry import NotInstalled

    try:
        detail = prove()
    except NotInstalled as absence:
        _say(part, "missing", str(absence))
        return False
    except Exception as error:  # whatever is broken, the other parts are still to be examined
        _say(part, "failed", str(error) if isinstance(error, InputError) else repr(error))
        return False
    _say(part, "ok", detail)
    return True


def _say(part: str, verdict: str, detail: str) -> None:
    head = f"{part:<14}{verdict:<9}"
    width = max(shutil.get_terminal_size().columns - len(head), 30)
    lines = textwrap.wrap(detail, width, break_long_words=False, break_on_hyphens=False)
    typer.echo(head + f"\n{'':{len(head)}}".join(lines))


def _prove_builtin() -> str:
    from ssarc_bench.problems.builtin import catalogue
    from ssarc_bench.problems.spec import ProblemSpec

    problem = catalogue.load(ProblemSpec("HS7"), "hold")
    problem.jacobian(problem.x0)
    return f"{len(catalogue.names())} models"


def _prove_s2mpj() -> str:
    from ssarc_bench.problems.s2mpj import build, files
    from ssarc_bench.problems.s2mpj.original import set_up
    from ssarc_bench.problems.spec import ProblemSpec

    if obstacle := build.built(set_up(ProblemSpec("HS7"), [])).obstacle:
        raise InputError(f"a test problem cannot be traced ({obstacle}); reinstall ssarc-bench")
    package = f"{files.PACKAGE} {files.version()}"
    return f"traced and checked a test problem; {len(files.installed())} problems in {package}"


def _prove_cutest() -> str:
    from ssarc_bench.problems.cutest import proof, sif

    proof.prove()
    return f"built and checked a test problem; {len(sif.installed())} SIF files"


def _prove_solver(name: str) -> str:
    import numpy as np

    from ssarc_bench.bench.measuring.residual import residual
    from ssarc_bench.bench.protocol import Settings
    from ssarc_bench.bench.solvers.registry import get_solver
    from ssarc_bench.problems.builtin import catalogue
    from ssarc_bench.problems.builtin.compile import compile_form
    from ssarc_bench.problems.builtin.forms import Explicit
    from ssarc_bench.problems.spec import ProblemSpec

    solver, settings = get_solver(name), Settings(tol=1e-6)
    if "equations" in solver.handles:
        problem = catalogue.load(ProblemSpec("HS7"), "hold")
    else:
        parabola = Explicit(start=np.ones(1), p=0, formulas=lambda x: ((x[0] - 3) ** 2, []))
        problem = compile_form(parabola, hold=True)
    outcome = solver.solve(problem, settings)
    if not residual(problem, outcome.x) <= settings.tol:
        raise InputError(f"loads, but fails a test ({outcome.message}); reinstall ssarc-bench")
    return f"solves a test problem; {solver.version}"
