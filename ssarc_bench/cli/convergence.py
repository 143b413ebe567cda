"""`convergence`: how each solver of some runs came closer to a solution, problem by problem."""

from pathlib import Path
from typing import Annotated

from ssarc_bench.cli import options, shown_flags
from ssarc_bench.cli.options import flag


def convergence(
    runs: shown_flags.RunsArgument = None,
    metric_names: Annotated[
        list[str] | None,
        flag(
            "--metric METRIC",
            "Res, violation, or f for its distance from the best. Repeat it for several panels.",
            "Res; f and violation if a solver uses no derivatives",
        ),
    ] = None,
    against: Annotated[
        str | None,
        flag(
            "--against COST",
            "N_f, N_c, N_g, N_j, N_h, N_hv or CPU.",
            "N_f; N_g if a solver never calls f",
        ),
    ] = None,
    linear: Annotated[
        bool, flag("--linear", "Keep the axis of costs linear, however much they differ.")
    ] = False,
    max_violation: Annotated[
        float | None,
        flag(
            "--max-violation V",
            "The best f is the least among the points with at most this violation.",
            shown_flags.USUAL_VIOLATION,
        ),
    ] = None,
    solvers: shown_flags.SolversOption = None,
    list_file: shown_flags.ListOption = None,
    problems: shown_flags.ProblemsOption = None,
    start: Annotated[
        int | None, flag("--start I", "Only this start; 0 is a problem's own.")
    ] = None,
    kinds: shown_flags.KindsOption = None,
    min_n: shown_flags.MinNOption = None,
    max_n: shown_flags.MaxNOption = None,
    results_dir: options.ResultsDirOption = options.RESULTS_DIR,
    outs: Annotated[
        list[Path] | None,
        flag("--out FILE", shown_flags.PICTURE_HELP, "convergence-RUN.png"),
    ] = None,
) -> None:
    """Plot Res, the violation or f against evaluations or time, with a curve for each solver."""
    from ssarc_bench.cli.drawings import checked_targets, write_drawing
    from ssarc_bench.cli.shown_rows import Choice
    from ssarc_bench.report.progress import progress_of
    from ssarc_bench.report.progress_figure import progress_drawing
    from ssarc_bench.report.text import slug

    choice = Choice(
        runs=runs or [],
        results_dir=results_dir,
        solvers=solvers or [],
        list_file=list_file,
        problems=problems or [],
        start=start,
        kinds=kinds or [],
        min_n=min_n,
        max_n=max_n,
    )
    (shown,) = choice.readings()
    targets = checked_targets(outs or [Path(f"convergence-{slug(shown.name)}.png")], choice)
    progress = progress_of(shown, metric_names or [], against, max_violation)
    write_drawing(progress_drawing(progress, linear), targets)
