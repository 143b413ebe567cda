"""`table`: a run, or a comparison with the paper, on the terminal or in a file."""

from pathlib import Path
from typing import Annotated

import typer

from ssarc_bench.cli.options import RESULTS_DIR, ResultsDirOption, RunArgument, SourceOption
from ssarc_bench.cli.streams import say
from ssarc_bench.cli.table_options import (
    CompareOption,
    NoRunOption,
    ShownSolversOption,
    refuse_overwriting,
)


def table(
    run: RunArgument = None,
    compare: CompareOption = None,
    solvers: ShownSolversOption = None,
    source: SourceOption = None,
    no_run: NoRunOption = False,
    results_dir: ResultsDirOption = RESULTS_DIR,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write .csv, .json, .md, .html or .tex instead."),
    ] = None,
) -> None:
    """Show a run as a table, or set it beside a table of the paper."""
    from ssarc_bench.bench.store import open_run
    from ssarc_bench.cli.shown_rows import gather, shown_run
    from ssarc_bench.report import captions, output
    from ssarc_bench.report.comparisons.catalogue import find_comparison
    from ssarc_bench.report.comparisons.table import comparison_table
    from ssarc_bench.report.formats.terminal import print_table

    if out:
        output.check_out(out)
        refuse_overwriting(run, out)
    if compare is not None:
        compared = gather(
            find_comparison(compare),
            None if run is None else open_run(run, results_dir),
            solvers,
            source=source or "auto",
            results_dir=results_dir,
            may_run=not no_run,
        )
        if out:
            output.export_table(comparison_table(compared), out)
        else:
            print_table(comparison_table(compared))
    else:
        shown = shown_run(open_run(run, results_dir), solvers, source)
        if out:
            output.export_rows(shown.rows, shown.provenance, out)
            if captions.is_incomplete(shown.provenance):  # a CSV has nowhere to say so
                say(captions.INCOMPLETE)
        else:
            output.print_rows(shown.rows, shown.provenance)
    if out:
        say(f"Wrote {out}")
