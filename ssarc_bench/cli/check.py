"""The `check` command."""

import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from ssarc_bench.cli import options
from ssarc_bench.cli.streams import discard, show
from ssarc_bench.collector import collector_paused
from ssarc_bench.errors import InputError

REGRESSION = 1


@collector_paused()
def check(
    against: Annotated[
        str,
        options.flag(
            "--against BASELINE",
            "A stored run, an exported CSV, or previous for the run before RUN.",
        ),
    ],
    run: Annotated[
        str | None,
        typer.Argument(
            metavar="RUN",
            help="A stored run's name or folder, or an exported CSV. Default: the latest run.",
            show_default=False,
        ),
    ] = None,
    threshold: Annotated[
        float, typer.Option("--threshold", metavar="PERCENT", help="How far a count may grow.")
    ] = 10,
    allow_rounding: Annotated[
        bool,
        typer.Option(
            "--allow-rounding",
            help="On another machine than the baseline's, or with other libraries, let a few "
            "rows take a longer path or end at another minimum.",
        ),
    ] = False,
    cpu: Annotated[
        bool, typer.Option("--cpu", help="Fail also if a CPU time grows by half, plus 0.02 s.")
    ] = False,
    junit: Annotated[
        Path | None, typer.Option("--junit", metavar="FILE", help="Write JUnit XML too.")
    ] = None,
    results_dir: options.ResultsDirOption = options.RESULTS_DIR,
) -> None:
    """Compare a run with a baseline; exit 1 if it is worse."""
    from ssarc_bench.bench.checking.findings import to_junit, to_text
    from ssarc_bench.bench.checking.regression import compare
    from ssarc_bench.bench.storing.store import open_run

    if not 0 <= threshold < math.inf:
        raise InputError(f"--threshold must be a percentage from 0, not {threshold:g}.")
    if junit is not None and junit.suffix.lower() != ".xml":
        raise InputError(f"--junit writes XML: end {junit} in .xml.")
    current = open_run(run, results_dir)
    baseline = open_run(against, results_dir, current.path)
    findings = compare(
        current, baseline, threshold=threshold, cpu=cpu, allow_rounding=allow_rounding
    )
    try:
        show(f"Checked {current.name} against {baseline.name}.\n{to_text(findings)}")
    except BrokenPipeError:  # the verdict stands
        discard(sys.stdout)
    if junit is not None:
        try:
            junit.write_text(to_junit(findings), "utf-8")
        except OSError as error:
            raise InputError(f"Cannot write --junit {junit}: {error.strerror}.") from None
    if findings.failed:
        raise typer.Exit(REGRESSION)
