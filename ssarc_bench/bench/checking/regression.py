"""What has got worse in a run since a baseline."""

import math
from operator import itemgetter

from ssarc_bench.bench.checking import rounding
from ssarc_bench.bench.checking.findings import Case, Findings
from ssarc_bench.bench.storing.rows import COUNTS, Row, case_of, identity_key, key_of
from ssarc_bench.bench.storing.store import StoredRun
from ssarc_bench.errors import InputError
from ssarc_bench.frames import records
from ssarc_bench.problems.spec import INTERPRETED

# CPU times scatter, and short ones most.
CPU_FACTOR = 1.5
CPU_SLACK_SECONDS = 0.02

_COMPARED = [
    *("problem", "params", "resolved", "digest", "n", "p", "source", "evaluation"),
    *("solver", "method", "options", "run_id"),
    *("start", "tol", "fixed", "seed", "scale", "derivatives"),
    *("status", "message", "verdict", "f", "CPU", "N_out", *COUNTS),
]
_problem_cells = itemgetter("n", "p", "resolved", "digest")
_FLAGS = {
    "max_iter": "--max-iter",
    "max_evals": "--max-evals",
    "time_limit": "--time-limit",
    "memory_limit": "--memory-limit",
    "repeat": "--repeat",
}


def compare(
    run: StoredRun, baseline: StoredRun, *, threshold: float, cpu: bool, allow_rounding: bool
) -> Findings:
    """`threshold` is the percentage by which a count may grow."""
    if run.path.samefile(baseline.path):
        raise _cannot_fail(run, "itself")
    before = _by_key(baseline)
    now = _under_keys_of(before, _by_key(run))
    pairs = [(now[key], row) for key, row in before.items() if key in now]
    _refuse_unlike(run, baseline, pairs, cpu)
    notes = _notes(run, baseline, pairs)
    loose = allow_rounding and rounding.may_differ(run, baseline)
    if loose and (trends := rounding.trends(pairs, threshold)):
        loose = False
        notes.append(f"This is more than rounding: {'; '.join(trends)}.")
    for new, old in pairs if loose else ():
        strictly = _regressions(new, old, threshold, cpu, loose=False)
        if strictly and not _regressions(new, old, threshold, cpu, loose=True):
            notes.append(
                f"Put down to rounding: {case_of(old)}, {old['solver']}: {'; '.join(strictly)}."
            )
    cases = [
        Case(
            problem=str(case_of(old)),
            solver=old["solver"],
            regressions=tuple(_regressions(now.get(key), old, threshold, cpu, loose)),
            was_solved=old["status"] == "solved",
            is_solved=key in now and now[key]["status"] == "solved",
        )
        for key, old in before.items()
    ]
    if extra := len(now) - len(pairs):
        notes.append(f"Rows that the baseline lacks, and that are not checked: {extra}.")
    findings = Findings(cases, notes)
    if not findings.failed and _are_same_measurements(pairs):
        raise _cannot_fail(run, f"{baseline.name}, which holds the same measurements")
    return findings


def _are_same_measurements(pairs: list[tuple[Row, Row]]) -> bool:
    if all(new["run_id"] and old["run_id"] for new, old in pairs):
        return all(new["run_id"] == old["run_id"] for new, old in pairs)
    # Format 1 has no id, but two measurements do not agree in CPU to six digits.
    times = [(new["CPU"], old["CPU"]) for new, old in pairs if new["CPU"] and old["CPU"]]
    return bool(times) and all(math.isclose(*pair, rel_tol=1e-6) for pair in times)


def _cannot_fail(run: StoredRun, what: str) -> InputError:
    return InputError(
        f"This compares {run.name} with {what}, so nothing could regress. Make a new run first, "
        "or give another baseline, such as --against previous."
    )


def _regressions(new: Row | None, old: Row, threshold: float, cpu: bool, loose: bool) -> list[str]:
    if new is None:
        return ["missing from the run"]
    if other := _other_problem(new, old):
        return [other]
    why = f"{new['status']} ({new['message']})" if new["message"] else new["status"]
    if old["status"] != "solved":
        broken = new["status"] in ("error", "crashed") and new["status"] != old["status"]
        return [f"was {old['status']}, now {why}"] if broken else []
    if new["status"] != "solved":
        return [f"no longer solved: {why}"]
    found = []
    for count in COUNTS:
        if old[count] is None or new[count] == old[count]:
            continue
        if new[count] is None:
            found.append(f"{count} is no longer reported")
        elif 100 * (new[count] - old[count]) > threshold * old[count] and not (
            loose and rounding.explains_count(new[count], old[count])
        ):
            found.append(f"{count} grew from {old[count]} to {new[count]}")
    if rounding.objective_rose(new, old) and not loose:
        found.append(f"f rose from {old['f']:.9g} to {new['f']:.9g}")
    if (old["verdict"], new["verdict"]) == ("minimum", "saddle") and not loose:
        found.append("ended at a minimum, now at a saddle")
    if old["N_out"] == 0 and new["N_out"]:
        found.append(f"{new['N_out']} evaluations are now outside the bounds")
    is_timed = INTERPRETED not in (new["evaluation"], old["evaluation"])
    if cpu and is_timed and new["CPU"] > CPU_FACTOR * old["CPU"] + CPU_SLACK_SECONDS:
        found.append(f"CPU grew from {old['CPU']:.4f} s to {new['CPU']:.4f} s")
    return found


def _by_key(run: StoredRun) -> dict[object, Row]:
    rows: dict[object, Row] = {}
    for row in records(run.rows[_COMPARED]):
        if rows.setdefault(key_of(row), row) is not row:
            raise InputError(
                f"{run.name} has two rows for {row['solver']} on {case_of(row)}: keep one."
            )
    return rows


def _under_keys_of(before: dict[object, Row], now: dict[object, Row]) -> dict[object, Row]:
    """A row that spells its parameters in another way still meets the baseline's."""
    if now.keys() == before.keys():
        return now
    keys: dict[object, object] = {identity_key(row): key for key, row in before.items()}
    moved = {key: keys.get(identity_key(row), key) for key, row in now.items()}
    return {key if moved[key] in now else moved[key]: row for key, row in now.items()}


def _other_problem(new: Row, old: Row) -> str:
    """What shows that the rows are of different problems. An older row has only its sizes."""
    if _problem_cells(new) == _problem_cells(old):
        return ""
    found = [
        f"{size} was {old[size]}, now {new[size]}"
        for size in ("n", "p")
        if None not in (old[size], new[size]) and new[size] != old[size]
    ]
    if old["resolved"] and new["resolved"] and identity_key(new) != identity_key(old):
        found.append(f"its parameters were {old['resolved']}, now {new['resolved']}")
    if old["digest"] and new["digest"] and new["digest"] != old["digest"]:
        found.append("its definition has changed")
    return f"not the baseline's problem ({'; '.join(found)}), so renew the baseline" * bool(found)


def _refuse_unlike(
    run: StoredRun, baseline: StoredRun, pairs: list[tuple[Row, Row]], cpu: bool
) -> None:
    if not (baseline.rows["status"] == "solved").any():
        raise InputError(f"The baseline {baseline.name} has no solved row, so nothing can regress.")
    if not pairs and len(run.rows):
        ours, theirs = (", ".join(side.rows["solver"].unique()) for side in (run, baseline))
        raise InputError(
            f"{run.name} ({ours}) and the baseline {baseline.name} ({theirs}) have no row of the "
            "same problem, parameters, start and solver. Run the baseline's list with its solvers."
        )
    for new, old in pairs:
        for column in ("tol", "fixed", "seed", "scale", "derivatives"):
            if new[column] != old[column]:
                raise InputError(
                    f"{run.name} has {column} {new[column]} and the baseline {old[column]}, so "
                    f"their rows do not compare. Run with --{column} {old[column]}."
                )
    processors = [side.provenance.get("machine", {}).get("cpu") for side in (run, baseline)]
    if cpu and all(processors) and processors[0] != processors[1]:
        raise InputError(
            f"CPU times on {processors[0]} do not compare with the baseline's on {processors[1]}. "
            "Leave out --cpu, or renew the baseline on this machine."
        )


def _notes(run: StoredRun, baseline: StoredRun, pairs: list[tuple[Row, Row]]) -> list[str]:
    notes = [
        f"The {role} is incomplete."
        for role, side in (("run", run), ("baseline", baseline))
        if not side.provenance.get("complete", True)
    ]
    if moved := sum(new["source"] != old["source"] for new, old in pairs):
        notes.append(f"Rows from another source of problems than the baseline's: {moved}.")
    for part in ("method", "options"):
        notes += dict.fromkeys(
            f"{old['solver']} has the {part} {new[part] or 'none'}, "
            f"and {old[part] or 'none'} in the baseline."
            for new, old in pairs
            if new[part] != old[part]
        )
    ours, theirs = (side.provenance.get("options", {}) for side in (run, baseline))
    notes += [
        f"{flag} is {ours[key]}, and {theirs[key]} in the baseline."
        for key, flag in _FLAGS.items()
        if key in ours and key in theirs and ours[key] != theirs[key]
    ]
    return notes
