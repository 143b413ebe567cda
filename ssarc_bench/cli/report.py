"""`report`: one HTML page about some runs."""

from pathlib import Path
from typing import Annotated

import typer

from ssarc_bench.cli import options, shown_flags
from ssarc_bench.cli.streams import say


def report(
    runs: shown_flags.RunsArgument = None,
    tols: shown_flags.TolsOption = None,
    f_tols: shown_flags.FTolsOption = None,
    max_violation: shown_flags.MaxViolationOption = None,
    solvers: shown_flags.SolversOption = None,
    list_file: shown_flags.ListOption = None,
    problems: shown_flags.ProblemsOption = None,
    kinds: shown_flags.KindsOption = None,
    min_n: shown_flags.MinNOption = None,
    max_n: shown_flags.MaxNOption = None,
    same_minimum: shown_flags.SameMinimumOption = False,
    statuses: shown_flags.StatusesOption = None,
    cost: shown_flags.CostOption = None,
    results_dir: options.ResultsDirOption = options.RESULTS_DIR,
    outs: Annotated[
        list[Path] | None,
        typer.Option(
            "--out", metavar="FILE.html", help="Write to this file.", show_default="report-RUN.html"
        ),
    ] = None,
) -> None:
    """Write the summary, profiles, failures, rows and provenance of runs as one HTML page."""
    from ssarc_bench.cli.shown_rows import Choice
    from ssarc_bench.report.files import check_target, write_file
    from ssarc_bench.report.page import report_page
    from ssarc_bench.report.success import success_tests
    from ssarc_bench.report.text import slug

    readings = Choice(
        runs=runs or [],
        results_dir=results_dir,
        solvers=solvers or [],
        list_file=list_file,
        problems=problems or [],
        kinds=kinds or [],
        min_n=min_n,
        max_n=max_n,
        same_minimum=same_minimum,
        tests=success_tests(tols or [], f_tols or [], max_violation),
        statuses=statuses or [],
        cost=cost,
    ).readings()
    targets = list(dict.fromkeys(outs or [Path(f"report-{slug(readings[0].name)}.html")]))
    for target in targets:
        check_target(target, [".html"])
    page = report_page(*readings)
    for target in targets:
        write_file(target, page)
        say(f"Wrote {target}")
