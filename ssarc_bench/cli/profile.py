"""`profile`: profiles of the solvers of some runs, or of a comparison with the paper."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from ssarc_bench.cli import options, shown_flags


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
        bool,
        typer.Option(
            "--data",
            help="Draw data profiles: the share solved within a budget. Those of Moré and Wild "
            "need --f-tol too.",
        ),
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
            help=shown_flags.PICTURE_HELP,
            show_default="profile-NAME-METRIC.png",
        ),
    ] = None,
) -> None:
    """Draw performance profiles or data profiles, and print a caption for them."""
    from ssarc_bench.cli.drawings import checked_targets, write_drawing
    from ssarc_bench.cli.shown_rows import Choice
    from ssarc_bench.report.comparisons.catalogue import find_comparison
    from ssarc_bench.report.figure import profile_drawing
    from ssarc_bench.report.profile import View, comparison_chart, run_charts
    from ssarc_bench.report.results import find_metrics
    from ssarc_bench.report.success import success_tests
    from ssarc_bench.report.text import slug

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
        tests=success_tests(tols or [], f_tols or [], max_violation),
        statuses=statuses or [],
        cost=cost,
        source=source,
        limits=options.checked(time_limit=time_limit, memory_limit=memory_limit),
        no_run=no_run,
    )
    comparison = None if compare is None else find_comparison(compare)

    def targets_for(name: str, metrics: Iterable[str]) -> list[Path]:
        usual = Path(f"{'data-' * data}profile-{slug(name)}-{'-'.join(metrics)}.png")
        return checked_targets(outs or [usual], choice)

    if comparison:
        metrics = find_metrics(metric_names or comparison.profiled)
        comparison.check_metrics(metrics)
        targets = targets_for(comparison.key, metrics)  # before anything is run
        charts = [comparison_chart(choice.compared(comparison), metrics, view)]
    else:
        readings = choice.readings()
        charts = run_charts(readings, metric_names or [], view)
        targets = targets_for(readings[0].name, charts[0].profiles)
    write_drawing(profile_drawing(*charts), targets)
