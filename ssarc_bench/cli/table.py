"""`table`: some runs, or a comparison with the paper, on the terminal or in files."""

import math
import re
from pathlib import Path
from typing import Annotated

import typer

from ssarc_bench.cli import options, shown_flags
from ssarc_bench.cli.streams import say
from ssarc_bench.errors import InputError
from ssarc_bench.report.formats import FORMATS
from ssarc_bench.report.text import listed, printable


def table(
    runs: shown_flags.RunsArgument = None,
    compare: shown_flags.CompareOption = None,
    summary: Annotated[
        bool,
        typer.Option("--summary", help="A line for each solver: solved, means, wins and ratios."),
    ] = False,
    metric_names: Annotated[
        list[str] | None,
        typer.Option(
            "--metric",
            metavar="METRIC",
            help="What to show and score: N_it, N_f, N_c, N_g, N_j, N_h, N_hv, N_out, CPU or a "
            "solver's own figure, and outside a summary also Res, violation or f. "
            "Repeat it for several.",
            show_default="N_it CPU Res N_f N_g; in a summary, N_f CPU",
        ),
    ] = None,
    shift: Annotated[
        float | None,
        typer.Option(
            "--shift",
            metavar="S",
            help="With --summary: the shift of the geometric means; 0 gives plain ones.",
            show_default="1 for a count, 0.001 for CPU",
        ),
    ] = None,
    solvers: shown_flags.SolversOption = None,
    list_file: shown_flags.ListOption = None,
    problems: shown_flags.ProblemsOption = None,
    kinds: shown_flags.KindsOption = None,
    min_n: shown_flags.MinNOption = None,
    max_n: shown_flags.MaxNOption = None,
    same_minimum: shown_flags.SameMinimumOption = False,
    statuses: shown_flags.StatusesOption = None,
    cost: shown_flags.CostOption = None,
    source: options.SourceOption = None,
    time_limit: shown_flags.TimeLimitOption = None,
    memory_limit: shown_flags.MemoryLimitOption = None,
    no_run: shown_flags.NoRunOption = False,
    results_dir: options.ResultsDirOption = options.RESULTS_DIR,
    outs: Annotated[
        list[Path] | None,
        typer.Option(
            "--out",
            metavar="FILE",
            help=f"Write {listed(FORMATS, 'or')} instead of printing. Repeat it for several.",
        ),
    ] = None,
    caption: Annotated[
        str | None,
        typer.Option(
            "--caption", metavar="TEXT", help="Your own caption. A .tex file keeps its LaTeX."
        ),
    ] = None,
    label: Annotated[
        str | None,
        typer.Option(
            "--label",
            metavar="LABEL",
            help="The label of a .tex file.",
            show_default="tab: and the file's name, or the comparison's key",
        ),
    ] = None,
) -> None:
    """Show runs as a table or a summary, or set them beside a table of the paper."""
    from ssarc_bench.cli.shown_rows import Choice
    from ssarc_bench.report import captions, output
    from ssarc_bench.report.comparisons.catalogue import find_comparison
    from ssarc_bench.report.comparisons.table import comparison_summary, comparison_table
    from ssarc_bench.report.formats.terminal import print_table
    from ssarc_bench.report.results import CHECKS, METRICS, find_metrics
    from ssarc_bench.report.run_table import run_table
    from ssarc_bench.report.summary import run_summary

    choice = Choice(
        runs=runs or [],
        results_dir=results_dir,
        solvers=solvers or [],
        list_file=list_file,
        problems=problems or [],
        kinds=kinds or [],
        min_n=min_n,
        max_n=max_n,
        same_minimum=same_minimum,
        statuses=statuses or [],
        cost=cost,
        source=source,
        limits=options.checked(time_limit=time_limit, memory_limit=memory_limit),
        no_run=no_run,
    )
    choices = METRICS if summary else (*METRICS, *CHECKS, "f")
    outs = list(dict.fromkeys(outs or []))
    _check_shift(shift, summary)
    _check_naming(caption, label, outs)
    for out in outs:
        output.check_out(out)
        choice.refuse_overwriting(out)
    whole = None
    if compare is None:
        shown = choice.experiment()
        metrics = find_metrics(metric_names or [], (*choices, *shown.own_figures))
        made = run_summary(shown, metrics, shift) if summary else run_table(shown, metrics)
        whole = None if summary else shown
    else:
        comparison = find_comparison(compare)
        metrics = find_metrics(metric_names or [], choices)
        if summary and "CPU" in metrics:
            raise InputError("Published times are from another machine: leave out --metric CPU.")
        comparison.check_metrics(metrics, choices)
        compared = choice.compared(comparison)
        shown = compared.shown
        if summary:
            made = comparison_summary(compared, metrics or ["N_f"], shift)
        else:
            made = comparison_table(compared, metrics)
    made = made.named(caption, label or made.label)
    if not outs:
        print_table(made)
        return
    for out in outs:
        output.export(made, out, whole)
        say(f"Wrote {out}")
    for warning in captions.warnings(shown):
        say(printable(warning))


def _check_shift(shift: float | None, summary: bool) -> None:
    if shift is not None and not summary:
        raise InputError("--shift is for the means of a summary: add --summary.")
    if shift is not None and not 0 <= shift < math.inf:
        raise InputError(f"--shift must be a finite number from 0, not {shift:g}.")


def _check_naming(caption: str | None, label: str | None, outs: list[Path]) -> None:
    if caption is not None and not caption.strip():
        raise InputError("--caption is empty. Give it some text, or leave it out.")
    if label is None:
        return
    if not any(out.suffix.lower() == ".tex" for out in outs):
        raise InputError("--label is for LaTeX: add --out FILE.tex.")
    if not re.fullmatch(r"[\w:./+-]+", label, re.ASCII):
        raise InputError(
            f"--label takes letters, digits and : . / + - _, as in tab:small, not {label!r}."
        )
