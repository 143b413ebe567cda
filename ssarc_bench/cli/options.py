"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from ssarc_bench.problems.spec import Fixed, Source

RESULTS_DIR = Path("results")

RunArgument = Annotated[
    str | None,
    typer.Argument(
        metavar="RUN",
        help="A stored run's name or folder, or an exported CSV. The default is the latest run.",
        show_default=False,
    ),
]
ResultsDirOption = Annotated[
    Path, typer.Option("--results-dir", metavar="DIR", help="The folder of stored runs.")
]
OutOption = Annotated[
    Path | None,
    typer.Option(
        "--out", metavar="FILE", help="Write to this file; its extension sets the format."
    ),
]
SolversOption = Annotated[
    list[str] | None,
    typer.Option(
        "--solver",
        metavar="NAME",
        help="ssarc, ssarc-paper, ssarc-lagrangian, ipopt, uno, trust-constr, slsqp, or your own "
        "as package.module:function. Repeat it for several.",
        show_default="ssarc",
    ),
]
CompareOption = Annotated[
    str | None,
    typer.Option(
        "--compare",
        metavar="KEY",
        help="Set our results beside a table of the paper: paper, liu2011, chen2020, li2002, "
        "li2002-fit, chen2020-maratos or chen2020-maratos-lagrangian. What is missing is run.",
    ),
]
ShownSolversOption = Annotated[
    list[str] | None,
    typer.Option(
        "--solver",
        metavar="NAME",
        help="A solver to show. Repeat it for several.",
        show_default="those of the run, or of the comparison",
    ),
]
NoRunOption = Annotated[
    bool, typer.Option("--no-run", help="With --compare: fail rather than run what is missing.")
]

# These default to None, so that `run --resume` can tell what was given.
SourceOption = Annotated[
    Source | None,
    typer.Option(
        "--source",
        help="Where problems come from; auto takes CUTEst where it works.",
        case_sensitive=False,
        show_default="auto",
    ),
]
FixedOption = Annotated[
    Fixed | None,
    typer.Option(
        "--fixed",
        help="Whether fixed variables keep their values or may move.",
        case_sensitive=False,
        show_default="as the list says, else hold",
    ),
]
TolOption = Annotated[
    float | None,
    typer.Option("--tol", metavar="TOL", help="Solved means Res ≤ TOL.", show_default="1e-8"),
]
MaxIterOption = Annotated[
    int | None,
    typer.Option("--max-iter", metavar="N", help="The iteration limit.", show_default="1000"),
]
TimeLimitOption = Annotated[
    float | None,
    typer.Option(
        "--time-limit", metavar="S", help="Seconds of wall time for a solve.", show_default="600"
    ),
]
MemoryLimitOption = Annotated[
    str | None,
    typer.Option(
        "--memory-limit",
        metavar="SIZE",
        help="Resident memory for a solve, as in 500M or 4G.",
        show_default="8G, or 80% of a smaller machine",
    ),
]
SolverOptionsOption = Annotated[
    list[str] | None,
    typer.Option(
        "--option",
        metavar="KEY=VALUE",
        help="An option for the ssarc solvers or your own. Repeat it for several.",
    ),
]
