"""Finding and opening stored runs."""

import os
import re
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache, cached_property
from itertools import groupby
from pathlib import Path
from typing import Any

from ssarc_bench.bench.storing import provenance, store_format
from ssarc_bench.bench.storing.results_csv import read_csv
from ssarc_bench.bench.storing.rows import (
    RUN_OPTIONS,
    UNREAD,
    Row,
    case_of,
    frame,
    key_of,
    options_of,
    options_text,
)
from ssarc_bench.collector import collector_paused
from ssarc_bench.errors import InputError
from ssarc_bench.frames import records

COMPARISON = "-comparison"  # ends the name of a run made to fill a comparison
# A folder with any other name, such as `baseline`, was put there by hand and opens only by name.
_RUN_NAME = re.compile(rf"(\d{{8}}-\d{{6}})(?:-(\d+))?({COMPARISON})?")


@dataclass(frozen=True)
class StoredRun:
    name: str
    rows: Any  # a pandas.DataFrame, in list order
    provenance: dict[str, Any]
    path: Path


@dataclass(frozen=True)
class RunFolder:
    """The contents of a run's folder."""

    path: Path
    header: dict[str, Any]
    plan: list[Row]
    rows: list[Row]  # in the plan's order

    @property
    def complete(self) -> bool:
        return len(self.rows) == len(self.plan)

    @property
    def provenance(self) -> dict[str, Any]:
        """The header, with every machine that measured a row."""
        first = self.header["machine"]
        every = (row.get("machine", first) for row in self.rows)
        machines = [machine for machine, _ in groupby(every)] or [first]
        machine = {
            key: " / ".join(dict.fromkeys(str(other.get(key)) for other in machines))
            for key in first
        }
        header = {key: value for key, value in self.header.items() if key != "out"}
        return header | {"machine": machine, "complete": self.complete}

    def unwritten_outs(self) -> list[Path]:
        """The files that the run's command was to write, and has not written since its last row."""
        folder, last_row = self.path.resolve(), (self.path / store_format.ROWS).stat().st_mtime
        outs = [
            Path(os.path.relpath(folder / Path(out).expanduser())) for out in self.header["out"]
        ]
        return [
            out
            for out in outs
            if not (self.complete and out.exists() and out.stat().st_mtime >= last_row)
        ]

    def idle_options(self) -> dict[str, set[str]]:
        """By solver, the options that it looked at in none of its solves."""
        idle: dict[str, set[str]] = {}
        for row in (row for row in self.rows if UNREAD in row):
            unread = set(row[UNREAD])
            idle[row["solver"]] = idle.get(row["solver"], unread) & unread
        return {solver: keys for solver, keys in idle.items() if keys}

    def stored_run(self) -> StoredRun:
        """Its rows name no option that had no effect."""
        columns = {column: [cell] * len(self.rows) for column, cell in self._shared_origin.items()}
        columns["version"] = [self.header["solvers"][row["solver"]] for row in self.rows]
        columns["machine"] = list(map(self._machine_of, self.rows))
        used = {}
        for solver, idle in self.idle_options().items():
            given = self.header["setups"][solver]["options"]
            used[solver] = options_text({key: given[key] for key in given if key not in idle})
        columns["options"] = [used.get(row["solver"], row["options"]) for row in self.rows]
        rows = frame(self.rows, given=columns)
        return StoredRun(self.path.resolve().name, rows, self.provenance, self.path)

    def with_origin(self, row: Row) -> Row:
        version = self.header["solvers"][row["solver"]]
        return row | self._shared_origin | {"version": version, "machine": self._machine_of(row)}

    @cached_property
    def _shared_origin(self) -> Row:
        """The cells that are the same in every row."""
        return {
            **{option: self.header["options"][option] for option in RUN_OPTIONS},
            **provenance.as_cells(self.header["versions"]),
            "run_id": self.header["id"],
        }

    def _machine_of(self, row: Row) -> str:
        machine = row.get("machine", self.header["machine"])
        return f"{machine.get('cpu')} [{machine.get('id')}]"


@collector_paused()
def open_run(run: str | None, results_dir: Path, current: Path | None = None) -> StoredRun:
    """The latest run, or the one named: by its name, its folder, or a CSV exported from it."""
    if run is None:
        return read_folder(_latest(results_dir)).stored_run()
    if folder := find_folder(run, results_dir, current):
        return read_folder(folder).stored_run()
    path = Path(run)
    if run and os.path.isdir(path):  # noqa: PTH112, as Path's own test can raise
        raise InputError(
            f"{run} is not a stored run: it has no {store_format.HEADER}. "
            "If it is a folder of runs, give it as --results-dir."
        )
    if run and os.path.exists(path):  # noqa: PTH110
        rows = read_csv(path)
        return StoredRun(path.name, frame(rows), _csv_provenance(rows), path)
    nearest = get_close_matches(run, [folder.name for folder in all_folders(results_dir)], n=1)
    hint = f" Did you mean {nearest[0]}?" if nearest else ""
    raise InputError(
        f"There is no file {run!r}, and no run of that name in {results_dir}.{hint} "
        "`ssarc-bench runs` lists the runs."
    )


def load(
    run: str | os.PathLike[str] | None = None, results_dir: str | os.PathLike[str] = "results"
) -> Any:
    """A run as a pandas.DataFrame, with a row for each solver, problem and start.

    `run` is a stored run's name or folder, or an exported CSV; the default is the latest run in
    `results_dir`. The frame's `attrs` hold the provenance. A run that saved its solutions has the
    columns `x` and `multipliers` too. Raises ValueError if there is no such run, or it is damaged.
    """
    stored = open_run(None if run is None else os.fspath(run), Path(results_dir))
    rows = stored.rows
    if stored.provenance.get("options", {}).get("save_solutions"):
        folder = read_folder(stored.path)
        places = {key_of(entry): place for place, entry in enumerate(folder.plan)}
        found = [
            store_format.read_solution(stored.path, places[key_of(row)]) for row in records(rows)
        ]
        for name in ("x", "multipliers"):
            rows[name] = [solution.get(name) for solution in found]
    rows.attrs = stored.provenance
    return rows


def find_folder(run: str, results_dir: Path, current: Path | None = None) -> Path | None:
    """`previous` is the run before `current`, which is by default the latest."""
    places = (results_dir / run, Path(run)) if "/" not in run else (Path(run), results_dir / run)
    found = next((place for place in places if run and _is_run(place)), None)
    # A run or a file that really has such a name comes first.
    if found or run not in ("latest", "previous") or Path(run).is_file():
        return found
    return _latest(results_dir) if run == "latest" else _before(current or _latest(results_dir))


def _before(folder: Path) -> Path:
    folder = folder.resolve()
    folders = run_folders(folder.parent, comparisons=False)
    if folder not in folders:
        raise InputError(f"{folder.name} is not a dated run, so none is previous to it. Name one.")
    if folder == folders[-1]:
        raise InputError(f"There is no run before {folder.name}. Make another run, or name one.")
    return folders[folders.index(folder) + 1]


def refuse_overwriting(out: Path) -> None:
    target = out.resolve()
    if target.name == store_format.HEADER and target.with_name(store_format.ROWS).exists():
        raise InputError(f"That would overwrite {out}, part of a stored run. Give another name.")


def looks_like_run(word: str) -> bool:
    return bool(_RUN_NAME.fullmatch(Path(word).name))


def read_folder(folder: Path) -> RunFolder:
    header = store_format.read_header(folder)
    plan = store_format.read_plan(folder)
    if unknown := {entry["solver"] for entry in plan} - header["solvers"].keys():
        raise _at_odds(
            folder / store_format.PLAN, f"the solver {min(unknown)}, which the run lacks"
        )
    places = {key_of(entry): place for place, entry in enumerate(plan)}
    conditions = header["options"]["tol"], header["options"]["fixed"]

    @cache
    def is_of(solver: str, method: str, options: str) -> bool:
        """In any order, as a tool may have sorted the header's keys."""
        setup = header["setups"][solver]
        wanted = options_of(options_text(setup["options"]))
        return (method, options_of(options)) == (setup["method"], wanted)

    rows: dict[int, Row] = {}
    for row in store_format.read_rows(folder, header):
        place = places.get(key_of(row))
        if place is None:
            fault = "a row that the plan lacks"
        elif (row["tol"], row["fixed"]) != conditions:
            fault = "a row whose tol or fixed is not the run's"
        elif not is_of(row["solver"], row["method"], row["options"]):
            fault = "a row whose method or options are not its solver's"
        elif rows.setdefault(place, row) is not row and rows[place] != row:
            fault = "two different rows"
        else:
            continue
        raise _at_odds(folder / store_format.ROWS, f"{fault}: {row['solver']} on {case_of(row)}")
    return RunFolder(folder, header, plan, [rows[place] for place in sorted(rows)])


def all_folders(results_dir: Path) -> list[Path]:
    """Every run in the folder, whatever its name."""
    try:
        return sorted(filter(_is_run, results_dir.iterdir()))
    except FileNotFoundError:
        return []
    except OSError as error:
        raise InputError(f"Cannot read --results-dir {results_dir}: {error.strerror}.") from None


def run_folders(results_dir: Path, *, comparisons: bool) -> list[Path]:
    """The runs that still have the names they were given, newest first."""
    dated = [
        (name[1], int(name[2] or 1), folder)
        for folder in all_folders(results_dir)
        if (name := _RUN_NAME.fullmatch(folder.name)) and (comparisons or not name[3])
    ]
    return [folder for *_, folder in sorted(dated, reverse=True)]


def _csv_provenance(rows: list[Row]) -> dict[str, Any]:
    """As much of a header as the rows' origin gives."""
    header: dict[str, Any] = {}
    names = dict.fromkeys(row["machine"] for row in rows)
    machines = [re.fullmatch(r"(.+) \[(\w+)\]", name) for name in names]
    if all(machines):
        header["machine"] = {
            key: " / ".join(dict.fromkeys(found[group] for found in machines if found))
            for group, key in enumerate(("cpu", "id"), 1)
        }
    for option in RUN_OPTIONS:
        if len(values := {row[option] for row in rows}) == 1 and None not in values:
            header.setdefault("options", {})[option] = values.pop()
    return header


def _at_odds(path: Path, fault: str) -> InputError:
    return InputError(f"{path} has {fault}. Mend or restore it, or name another run.")


def _is_run(folder: Path) -> bool:
    return os.path.isfile(folder / store_format.HEADER)  # noqa: PTH113


def _latest(results_dir: Path) -> Path:
    if folders := run_folders(results_dir, comparisons=False):
        return folders[0]
    others = [folder.name for folder in all_folders(results_dir)][-3:]
    named = f", or name one of {', '.join(others)}" if others else ""
    raise InputError(
        f"There is no run of yours in {results_dir}. Make one, as with "
        f"`ssarc-bench run --list equality.txt`{named}."
    )
