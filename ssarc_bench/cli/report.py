"""`report`: one HTML page about a run."""

from pathlib import Path
from typing import Annotated

import typer

from ssarc_bench.cli import options
from ssarc_bench.cli.streams import say


def report(
    run: options.RunArgument = None,
    results_dir: options.ResultsDirOption = options.RESULTS_DIR,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.html", help="Write to this file.", show_default="report-RUN.html"
        ),
    ] = None,
) -> None:
    """Write a run's summary, profiles, rows, failures and provenance as one HTML page."""
    from ssarc_bench.bench.store import open_run
    from ssarc_bench.report.files import check_target, write_file
    from ssarc_bench.report.page import report_page
    from ssarc_bench.report.text import slug

    stored = open_run(run, results_dir)
    target = out or Path(f"report-{slug(stored.name)}.html")
    check_target(target, [".html"])
    write_file(target, report_page(stored.name, stored.rows, stored.provenance))
    say(f"Wrote {target}")
