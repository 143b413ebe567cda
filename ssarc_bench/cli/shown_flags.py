"""The arguments of the commands that show stored runs: which rows are shown."""

from typing import Annotated

import typer

from ssarc_bench.cli.options import flag
from ssarc_bench.problems.spec import KINDS
from ssarc_bench.report.comparisons import KEYS
from ssarc_bench.report.text import listed

PICTURE_HELP = (
    "Write a .png, .svg or .pdf, or the curves' coordinates as .csv. Repeat it for several."
)
USUAL_VIOLATION = "1e-6, or the run's tolerance if that is larger"

RunsArgument = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="RUN",
        help="Stored runs, by name or folder, exported CSV files, or tables of results from "
        "elsewhere. LABEL=RUN gives one a short name. The default is the latest run.",
        show_default=False,
    ),
]
TolsOption = Annotated[
    list[float] | None,
    flag(
        "--tol TOL",
        "Read the rows at this tolerance, which is looser than their run's. Repeat it for several.",
    ),
]
FTolsOption = Annotated[
    list[float] | None,
    flag(
        "--f-tol TAU",
        "Success by f, as Moré and Wild define it: f is within TAU of the way from the best f to "
        "the start's. Repeat it for several.",
    ),
]
MaxViolationOption = Annotated[
    float | None,
    flag(
        "--max-violation V",
        "With --f-tol: the most by which a point may be infeasible.",
        USUAL_VIOLATION,
    ),
]
CompareOption = Annotated[
    str | None,
    typer.Option(
        "--compare",
        metavar="KEY",
        help=f"Set our results beside a table of the paper: {listed(KEYS, 'or')}. "
        "What is missing is run.",
    ),
]
NoRunOption = Annotated[
    bool, typer.Option("--no-run", help="With --compare: fail rather than run what is missing.")
]
TimeLimitOption = Annotated[
    float | None,
    flag("--time-limit S", "With --compare: seconds for each solve that is run.", "600"),
]
MemoryLimitOption = Annotated[
    str | None, flag("--memory-limit SIZE", "With --compare: memory for each solve, as in 4G.")
]
SolversOption = Annotated[
    list[str] | None,
    typer.Option(
        "--solver",
        metavar="NAME",
        help="A solver to show. Repeat it for several; the others are set against the first.",
        show_default="those of the runs, or of the comparison",
    ),
]
MinNOption = Annotated[
    int | None,
    typer.Option("--min-n", metavar="N", min=0, help="Only problems of at least N variables."),
]
MaxNOption = Annotated[
    int | None,
    typer.Option("--max-n", metavar="N", min=0, help="Only problems of at most N variables."),
]
SameMinimumOption = Annotated[
    bool,
    typer.Option("--same-minimum", help="Leave out rows where solvers end at different minima."),
]
ListOption = Annotated[str | None, flag("--list FILE", "Only the problems of this list.")]
ProblemsOption = Annotated[
    list[str] | None,
    flag("--problem NAME", "Only this problem, or a pattern such as 'HS*'. Repeat it for several."),
]
KindsOption = Annotated[
    list[str] | None,
    flag(
        "--kind KIND", f"Only problems of this kind: {listed(KINDS, 'or')}. Repeat it for several."
    ),
]
StatusesOption = Annotated[
    list[str] | None,
    flag(
        "--status WORD=STATUS",
        "What a status in results from elsewhere means, as in acceptable=solved or -400=failed. "
        "Repeat it for several.",
    ),
]
CostOption = Annotated[
    str | None,
    flag(
        "--cost METRIC",
        "What the figures of a wide table or a perprof-py file count, such as N_f or CPU.",
    ),
]
