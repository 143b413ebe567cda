"""The arguments that `table`, `profile` and `report` share: which rows are shown."""

from typing import Annotated

import typer

from ssarc_bench.report.comparisons import KEYS
from ssarc_bench.report.text import listed

RunsArgument = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="RUN",
        help="Stored runs, by name or folder, or exported CSV files. LABEL=RUN gives one a short "
        "name. The default is the latest run.",
        show_default=False,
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
