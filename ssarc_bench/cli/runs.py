"""The `runs` command."""

from pathlib import Path

from ssarc_bench.cli import options
from ssarc_bench.cli.streams import say, show
from ssarc_bench.errors import InputError

_HEADINGS = ("run", "state", "rows", "solved", "tol", "fixed", "solvers")


def runs(results_dir: options.ResultsDirOption = options.RESULTS_DIR) -> None:
    """List the stored runs, oldest first. * marks the latest, which is the default RUN."""
    from ssarc_bench.bench.storing.store import all_folders, run_folders

    dated = run_folders(results_dir, comparisons=True)[::-1]
    folders = [folder for folder in all_folders(results_dir) if folder not in dated] + dated
    if not folders:
        say(f"There are no runs in {results_dir}. `ssarc-bench run` makes one.")
        return
    latest = run_folders(results_dir, comparisons=False)[:1]
    lines = [_HEADINGS, *((f.name + " *" * (f in latest), *_facts(f)) for f in folders)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        show("  ".join(map(str.ljust, line, widths)).rstrip(), indent=4)


def _facts(folder: Path) -> tuple[str, ...]:
    from ssarc_bench.bench.storing.journal import is_running
    from ssarc_bench.bench.storing.store import read_folder

    try:
        run = read_folder(folder)
    except InputError as error:
        say(str(error))
        return ("unreadable", *[""] * (len(_HEADINGS) - 2))
    stored = run.header["options"]
    settings = [f"--option {key}={value}" for key, value in stored["solver_options"].items()]
    settings += [f"--starts {stored['starts']}"] * (stored["starts"] > 0)
    settings += [f"--repeat {stored['repeat']}"] * (stored["repeat"] > 1)
    return (
        "complete" if run.complete else "running" if is_running(folder) else "incomplete",
        f"{len(run.rows)}/{len(run.plan)}",
        str(sum(row["status"] == "solved" for row in run.rows)),
        str(stored["tol"]),
        stored["fixed"],
        " ".join([", ".join(run.header["solvers"]), *settings]),
    )
