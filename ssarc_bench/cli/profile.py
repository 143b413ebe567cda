"""`profile`: performance profiles of a run's solvers, or of a comparison with the paper."""

from pathlib import Path
from typing import Annotated

import typer

from ssarc_bench.cli import options
from ssarc_bench.cli.streams import say


def profile(
    run: options.RunArgument = None,
    compare: options.CompareOption = None,
    metric_names: Annotated[
        list[str] | None,
        typer.Option(
            "--metric",
            metavar="METRIC",
            help="N_it, N_f, N_c, N_g, N_j, N_h or CPU. Repeat it for several panels.",
            show_default="N_f, or the paper's pair for a comparison",
        ),
    ] = None,
    solvers: options.ShownSolversOption = None,
    source: options.SourceOption = None,
    no_run: options.NoRunOption = False,
    results_dir: options.ResultsDirOption = options.RESULTS_DIR,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Write to this .png, .svg or .pdf.",
            show_default="profile-NAME-METRIC.png",
        ),
    ] = None,
) -> None:
    """Draw Dolan-Moré performance profiles, and print a caption for them."""
    from ssarc_bench.cli.shown_rows import gather, shown_run
    from ssarc_bench.report import charts, figure
    from ssarc_bench.report.comparisons.catalogue import find_comparison
    from ssarc_bench.report.files import check_target, write_file
    from ssarc_bench.report.results import find_metrics, records
    from ssarc_bench.report.text import printable, slug

    comparison = None if compare is None else find_comparison(compare)
    metrics = find_metrics(metric_names or (comparison.profiled if comparison else ["N_f"]))

    def checked_target(name: str) -> Path:
        target = out or Path(f"profile-{slug(name)}-{'-'.join(metrics)}.png")
        check_target(target, figure.EXTENSIONS)
        return target

    if comparison:
        charts.check_metrics(comparison, metrics)
        target = checked_target(comparison.key)
        compared = gather(comparison, run, solvers, source, results_dir, no_run=no_run)
        chart = charts.comparison_chart(compared, metrics)
    else:
        shown = shown_run(run, solvers, source, results_dir)
        target = checked_target(shown.name)
        chart = charts.run_chart(records(shown.rows), shown.provenance, metrics)
    write_file(target, figure.draw(chart, target.suffix))
    say(f"Wrote {target}")
    print(printable(chart.caption))
