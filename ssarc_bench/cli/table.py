"""`table`: some runs, or a comparison with the paper, on the terminal or in files."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ssarc_bench.cli import options, shown_flags
from ssarc_bench.cli.streams import say
from ssarc_bench.collector import collector_paused
from ssarc_bench.errors import InputError
from ssarc_bench.report.formats import FORMATS
from ssarc_bench.report.text import listed, printable

if TYPE_CHECKING:
    from ssarc_bench.report.output import Tables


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
    from ssarc_bench.report import output
    from ssarc_bench.report.comparisons.catalogue import find_comparison
    from ssarc_bench.report.comparisons.table import comparison_summary, comparison_table
    from ssarc_bench.report.results import find_metrics
    from ssarc_bench.report.success import success_tests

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
        tests=success_tests(tols or [], f_tols or [], max_violation),
        statuses=statuses or [],
        cost=cost,
        source=source,
        limits=options.checked(time_limit=time_limit, memory_limit=memory_limit),
        no_run=no_run,
    )
    outs = list(dict.fromkeys(outs or []))
    output.check_shift(shift, summary)
    output.check_naming(caption, label)
    if label is not None and not any(out.suffix.lower() == ".tex" for out in outs):
        raise InputError("--label is for LaTeX: add --out FILE.tex.")
    for out in outs:
        output.check_out(out)
        choice.refuse_overwriting(out)
    if compare is None:
        with collector_paused():
            _put_out(
                output.run_tables(choice.readings(), metric_names or [], summary, shift),
                caption,
                label,
                outs,
            )
    else:
        comparison, choices = find_comparison(compare), output.metric_choices(summary)
        metrics = find_metrics(metric_names or [], choices)
        if summary and "CPU" in metrics:
            raise InputError("Published times are from another machine: leave out --metric CPU.")
        comparison.check_metrics(metrics, choices)
        compared = choice.compared(comparison)
        if summary:
            beside = comparison_summary(compared, metrics or ["N_f"], shift)
        else:
            beside = comparison_table(compared, metrics)
        _put_out(output.Tables([beside], [compared.shown]), caption, label, outs)


def _put_out(made: "Tables", caption: str | None, label: str | None, outs: list[Path]) -> None:
    from ssarc_bench.report import captions

    made = made.named(caption, label)
    if not outs:
        made.show()
        return
    for out in outs:
        made.save(out)
        say(f"Wrote {out}")
    for warning in dict.fromkeys(
        text for shown in made.readings for text in captions.warnings(shown)
    ):
        say(printable(warning))
