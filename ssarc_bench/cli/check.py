"""The `check` command."""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ssarc_bench.cli import options
from ssarc_bench.cli.streams import discard
from ssarc_bench.errors import InputError

if TYPE_CHECKING:
    from ssarc_bench.bench.regression import Findings

REGRESSION = 1
_ROWS_SHOWN = 30


def check(
    against: Annotated[
        str,
        typer.Option("--against", metavar="BASELINE", help="A stored run or an exported CSV."),
    ],
    run: options.RunArgument = None,
    threshold: Annotated[
        float, typer.Option("--threshold", metavar="PERCENT", help="How far a count may grow.")
    ] = 10,
    allow_rounding: Annotated[
        bool,
        typer.Option(
            "--allow-rounding",
            help="On another machine than the baseline's, or with other libraries, let a few "
            "rows take a longer path or end at another minimum.",
        ),
    ] = False,
    cpu: Annotated[
        bool, typer.Option("--cpu", help="Fail also if a CPU time grows by half, plus 0.02 s.")
    ] = False,
    junit: Annotated[
        Path | None, typer.Option("--junit", metavar="FILE", help="Write JUnit XML too.")
    ] = None,
    results_dir: options.ResultsDirOption = options.RESULTS_DIR,
) -> None:
    """Compare a run with a baseline; exit 1 if it is worse."""
    from ssarc_bench.bench.junit import to_junit
    from ssarc_bench.bench.regression import compare
    from ssarc_bench.bench.store import open_run

    if not 0 <= threshold < math.inf:
        raise InputError(f"--threshold must be a percentage from 0, not {threshold:g}.")
    if junit is not None and junit.suffix.lower() != ".xml":
        raise InputError(f"--junit writes XML: end {junit} in .xml.")
    baseline, current = open_run(against, results_dir), open_run(run, results_dir)
    if run is None and current.path.samefile(baseline.path):
        raise InputError(f"The latest run is the baseline, {baseline.name}. Make a new run first.")
    findings = compare(
        current, baseline, threshold=threshold, cpu=cpu, allow_rounding=allow_rounding
    )
    try:
        print(f"Checked {current.name} against {baseline.name}.", *_summary(findings), sep="\n")
        sys.stdout.flush()
    except BrokenPipeError:  # the verdict stands
        discard(sys.stdout)
    if junit is not None:
        try:
            junit.write_text(to_junit(findings), "utf-8")
        except OSError as error:
            raise InputError(f"Cannot write --junit {junit}: {error.strerror}.") from None
    if findings.failed:
        raise typer.Exit(REGRESSION)


def _summary(findings: "Findings") -> list[str]:
    cases, failed = findings.cases, findings.failed
    lines = [f"Note: {note}" for note in findings.notes]
    lines += [
        f"  {case.problem}, {case.solver}: {'; '.join(case.regressions)}"
        for case in failed[:_ROWS_SHOWN]
    ]
    if len(failed) > _ROWS_SHOWN:
        lines.append(f"  and {len(failed) - _ROWS_SHOWN} more; --junit lists them all")
    now, before = sum(case.is_solved for case in cases), sum(case.was_solved for case in cases)
    verdict = f"FAILED: a regression in {len(failed)}" if failed else "Passed: no regression in any"
    return [*lines, f"{verdict} of {len(cases)} rows. Solved: {now}, and {before} in the baseline."]
