"""`profile`: profiles of the solvers of some runs, or of a comparison with the paper."""

import math
from pathlib import Path
from typing import Annotated

import typer

from ssarc_bench.cli import options, shown_flags
from ssarc_bench.cli.streams import say, show
from ssarc_bench.errors import InputError


def profile(
    runs: shown_flags.RunsArgument = None,
    compare: shown_flags.CompareOption = None,
    metric_names: Annotated[
        list[str] | None,
        typer.Option(
            "--metric",
            metavar="METRIC",
            help="N_it, N_f, N_c, N_g, N_j, N_h, N_hv, CPU, a solver's own figure or, with --data, "
            "N_out. Repeat it for several panels.",
            show_default="N_f, or the paper's pair for a comparison",
        ),
    ] = None,
    data: Annotated[
        bool, typer.Option("--data", help="Draw data profiles: the share solved within a budget.")
    ] = False,
    linear: Annotated[
        bool, typer.Option("--linear", help="Use a linear axis, not a logarithmic one.")
    ] = False,
    end: Annotated[
        float | None,
        typer.Option(
            "--max-ratio",
            "--max-budget",
            metavar="X",
            help="End the axis at this ratio to the best, or with --data at this budget.",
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
            help="Write a .png, .svg or .pdf, or the curves' coordinates as .csv. Repeat it for "
            "several.",
            show_default="profile-NAME-METRIC.png",
        ),
    ] = None,
) -> None:
    """Draw performance profiles or data profiles, and print a caption for them."""
    from ssarc_bench.cli.shown_rows import Choice
    from ssarc_bench.report import figure
    from ssarc_bench.report.comparisons.catalogue import find_comparison
    from ssarc_bench.report.files import check_target, write_file
    from ssarc_bench.report.profile import View, comparison_chart, coordinates, run_chart
    from ssarc_bench.report.results import METRICS, find_metrics
    from ssarc_bench.report.text import printable, slug

    if end is not None and not (0 if data else 1) < end < math.inf:
        wanted = "--max-budget must be above 0" if data else "--max-ratio must be above 1"
        raise InputError(f"{wanted} and finite, not {end:g}.")
    view = View(data, linear, end)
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
    comparison = None if compare is None else find_comparison(compare)

    def checked_targets(name: str) -> list[Path]:
        usual = Path(f"{'data-' * data}profile-{slug(name)}-{'-'.join(metrics)}.png")
        targets = list(dict.fromkeys(outs or [usual]))
        for target in targets:
            check_target(target, (*figure.EXTENSIONS, ".csv"))
            choice.refuse_overwriting(target)
        return targets

    if comparison:
        metrics = find_metrics(metric_names or comparison.profiled)
        comparison.check_metrics(metrics)
        targets = checked_targets(comparison.key)
        chart = comparison_chart(choice.compared(comparison), metrics, view)
    else:
        shown = choice.experiment()
        metrics = find_metrics(metric_names or shown.usual(["N_f"]), (*METRICS, *shown.own_figures))
        targets = checked_targets(shown.name)
        chart = run_chart(shown, metrics, view)
    for target in targets:
        is_csv = target.suffix.lower() == ".csv"
        write_file(target, coordinates(chart) if is_csv else figure.draw(chart, target.suffix))
        say(f"Wrote {target}")
    show(printable(chart.caption))
