"""What other rounding can explain: a few long solves take another path, but not all a worse one."""

from ssarc_bench.bench.storing.provenance import libraries
from ssarc_bench.bench.storing.rows import COUNTS, Row
from ssarc_bench.bench.storing.store import StoredRun
from ssarc_bench.comparing import MIN_SLACK, geometric_mean, is_higher

COUNT_FACTOR = 2
COUNT_SLACK = 10
# The share of rows that may end at a worse local minimum.
WORSE_SHARE = 0.03


def may_differ(run: StoredRun, baseline: StoredRun) -> bool:
    ours, theirs = (
        (side.provenance.get("machine"), libraries(side.provenance.get("versions", {})))
        for side in (run, baseline)
    )
    return ours != theirs or ours[0] is None  # a CSV records no libraries


def explains_count(new: int, old: int) -> bool:
    return new <= COUNT_FACTOR * old + COUNT_SLACK


def objective_rose(new: Row, old: Row) -> bool:
    if new["f"] <= old["f"] + MIN_SLACK:  # as in most rows, and NumPy is slow on single numbers
        return False
    return bool(is_higher(new["f"], old["f"], old["tol"]))


def trends(pairs: list[tuple[Row, Row]], threshold: float) -> list[str]:
    """Changes from the second row of each pair to the first that are too wide for rounding."""
    solved = [(new, old) for new, old in pairs if new["status"] == old["status"] == "solved"]
    ratios: dict[str, list[float]] = {}
    for new, old in solved:
        for count in COUNTS:
            if new[count] and old[count]:
                ratios.setdefault(f"{count} of {old['solver']}", []).append(new[count] / old[count])
    found = [
        f"{name} grew by {growth:.0f}% in the geometric mean"
        for name, values in ratios.items()
        if (growth := 100 * (geometric_mean(values) - 1)) > threshold
    ]
    worse = sum(objective_rose(new, old) for new, old in solved)
    if worse > WORSE_SHARE * len(solved):
        found.append(f"f rose in {worse} of {len(solved)} rows")
    return found
