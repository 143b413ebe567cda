"""What `table` and `profile` share on the command line."""

from typing import Annotated

import typer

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
