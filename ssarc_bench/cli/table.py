"""`table`: a run, or a comparison with the paper, on the terminal or in a file."""

from pathlib import Path
from typing import Annotated

import typer

from ssarc_bench.cli import options
from ssarc_bench.cli.streams import say
from ssarc_bench.errors import InputError


def table(
    run: options.RunArgument = None,
    compare: options.CompareOption = None,
    metric_names: Annotated[
        list[str] | None,
        typer.Option(
            "--metric",
            metavar="METRIC",
            help="A column for each solver of a run: N_it, N_f, N_c, N_g, N_j, N_h, CPU or Res. "
            "Repeat it for several.",
            show_default="N_it CPU Res N_f N_g",
        ),
    ] = None,
    solvers: options.ShownSolversOption = None,
    source: options.SourceOption = None,
    no_run: options.NoRunOption = False,
    results_dir: options.ResultsDirOption = options.RESULTS_DIR,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write .csv, .json, .md, .html or .tex instead."),
    ] = None,
) -> None:
    """Show a run as a table, or set it beside a table of the paper."""
    from ssarc_bench.cli.shown_rows import gather, shown_run
    from ssarc_bench.report import captions, output
    from ssarc_bench.report.comparisons.catalogue import find_comparison
    from ssarc_bench.report.comparisons.table import comparison_table
    from ssarc_bench.report.formats.terminal import print_table
    from ssarc_bench.report.results import METRICS, find_metrics

    metrics = find_metrics(metric_names or [], (*METRICS, "Res"))
    if out:
        output.check_out(out)
        _refuse_overwriting(run, out)
    if compare is not None:
        if metrics:
            raise InputError("A comparison has the columns of the paper: leave out --metric.")
        compared = gather(
            find_comparison(compare), run, solvers, source, results_dir, no_run=no_run
        )
        if out:
            output.export_table(comparison_table(compared), out)
        else:
            print_table(comparison_table(compared))
    else:
        shown = shown_run(run, solvers, source, results_dir)
        if out:
            output.export_rows(shown.rows, shown.provenance, out, metrics)
            if captions.is_incomplete(shown.provenance):  # a CSV has nowhere to say so
                say(captions.INCOMPLETE)
        else:
            output.print_rows(shown.rows, shown.provenance, metrics)
    if out:
        say(f"Wrote {out}")


def _refuse_overwriting(run: str | None, out: Path) -> None:
    from ssarc_bench.bench.store_format import HEADER, ROWS

    target = out.resolve()
    if run and target.exists() and target == Path(run).resolve():
        raise InputError(f"--out would overwrite {run}, the run being read. Give another name.")
    if target.name == HEADER and target.with_name(ROWS).exists():
        raise InputError(f"--out would overwrite {out}, part of a stored run. Give another name.")
