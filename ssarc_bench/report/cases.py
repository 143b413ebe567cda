"""Which rows are of one problem, and so stand side by side as a case."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ssarc_bench.problems.spec import ProblemSpec

REPORTED = "reported"  # the source of a row from elsewhere, which nothing here has checked

Record = dict[str, Any]
Params = frozenset[tuple[str, float | str]]


def spec_of(record: Mapping[str, Any]) -> ProblemSpec:
    return ProblemSpec.from_row(record["problem"], record["params"] or "")


def is_reported(record: Mapping[str, Any]) -> bool:
    return record.get("source") == REPORTED


def measured_only(rows: Sequence[Record]) -> list[Record]:
    return [row for row in rows if not is_reported(row)]


def spellings(record: Mapping[str, Any]) -> list[ProblemSpec]:
    """The row's problem as it was written and, where that is recorded, as it was resolved."""
    texts = [record["params"], *filter(None, [record["resolved"]])]
    return [ProblemSpec.from_row(record["problem"], text or "") for text in texts]


def bare_name(name: str) -> str:
    """As another tool would know the problem: `models/Beam.nl` is BEAM."""
    return re.sub(r"^.*/|\.(NL|SIF)$", "", name.upper())


def mixes_tolerances(rows: Sequence[Record]) -> bool:
    return len({(r["solver"], r["tol"]) for r in rows}) > len({r["solver"] for r in rows})


@dataclass(frozen=True)
class _Identity:
    """What a row records of its problem. Older rows, crashes and reported rows record less."""

    name: str
    params: tuple[Params, ...]  # as written, and then as resolved if that is recorded
    facts: tuple[object, ...]  # the sizes and the settings; None where not known
    source: str
    digest: str
    run: str  # its id, or a reported row's solver

    @classmethod
    def of(cls, row: Record, settings: Sequence[str]) -> "_Identity":
        params = tuple(spec.identity[1] for spec in spellings(row))
        facts = tuple(None if row[key] == "" else row[key] for key in ("n", "p", *settings))
        run = row["solver"] if is_reported(row) else row["run_id"]
        return cls(row["problem"], params, facts, row["source"], row["digest"], run)

    @property
    def vagueness(self) -> tuple[int, ...]:
        unknown = self.facts.count(None) + (not self.digest) - len(self.params)
        return self.source == REPORTED, unknown, not self.params[0]

    def rules_out(self, other: "_Identity") -> bool:
        if any(a != b and None not in (a, b) for a, b in zip(self.facts, other.facts, strict=True)):
            return True
        if REPORTED in (self.source, other.source):
            return self.run == other.run  # one solver's lines are all of different problems
        if self.name != other.name or (self.digest and other.digest not in ("", self.digest)):
            return True
        return len(self.params) == len(other.params) == 2 and self.params[1] != other.params[1]

    def choose(self, problems: Iterable[list["_Identity"]]) -> list["_Identity"] | None:
        """The one problem that this row can be of. In doubt, it stands apart."""
        possible = [known for known in problems if not any(map(self.rules_out, known))]
        if len(possible) > 1:
            possible = [k for k in possible if self.run and self.run in (other.run for other in k)]
        return possible[0] if len(possible) == 1 else None


def problem_keys(rows: Sequence[Record]) -> list[int]:
    """For each row, a number that it shares with the rows of the same problem and start."""
    settings = _settings(rows)
    found = [(row["start"], _Identity.of(row, settings)) for row in rows]
    # The problems by name and start, under each spelling of their parameters and under None.
    known: defaultdict[object, dict[int, list[_Identity]]] = defaultdict(dict)
    keys = {}
    for start, identity in sorted(dict.fromkeys(found), key=lambda pair: pair[1].vagueness):
        *spelled, named = (
            known[bare_name(identity.name), start, p] for p in (*identity.params, None)
        )
        problem = identity.choose((spelled[0] | spelled[-1]).values())
        if problem is None and identity.source == REPORTED and not identity.params[0]:
            problem = identity.choose(named.values())
        problem = problem or []
        problem.append(identity)
        for problems in (*spelled, named):
            problems[id(problem)] = problem
        keys[start, identity] = id(problem)
    return [keys[pair] for pair in found]


def case_numbers(rows: Sequence[Record]) -> list[int]:
    """For each row, the number of its line in a table.

    A second row of one solver on one problem gets a line of its own, so that nothing is dropped.
    """
    seen: Counter[object] = Counter()
    lines: dict[object, int] = {}
    numbers = []
    for key, row in zip(problem_keys(rows), rows, strict=True):
        seen[key, row["solver"]] += 1
        numbers.append(lines.setdefault((key, seen[key, row["solver"]]), len(lines)))
    return numbers


def namesakes(rows: Sequence[Record]) -> Iterator[list[list[int]]]:
    """For each name that stands for several problems, the places of each one's rows."""
    problems: defaultdict[int, list[int]] = defaultdict(list)
    for place, key in enumerate(problem_keys(rows)):
        problems[key].append(place)
    settings = _settings(rows)
    by_name: defaultdict[object, dict[object, list[list[int]]]] = defaultdict(dict)
    for places in sorted(problems.values(), key=lambda found: is_reported(_first(rows, found))):
        row = _first(rows, places)
        alike = by_name[bare_name(row["problem"]), row["start"]]
        written: object = (spec_of(row).identity, *(row[key] for key in settings))
        if is_reported(row):  # it has no settings, and perhaps no parameters
            measured = (
                key for key, found in alike.items() if _may_pass_for(row, rows[found[0][0]])
            )
            written = next(measured, written)
        alike.setdefault(written, []).append(places)
    return (found for alike in by_name.values() for found in alike.values() if len(found) > 1)


def _settings(rows: Sequence[Record]) -> list[str]:
    """The tolerance belongs to a solver, unless one solver has several."""
    return ["fixed", "seed", "scale", *(["tol"] if mixes_tolerances(rows) else [])]


def _first(rows: Sequence[Record], places: Sequence[int]) -> Record:
    return min((rows[place] for place in places), key=is_reported)


def _may_pass_for(reported: Record, other: Record) -> bool:
    return not reported["params"] or spec_of(reported).identity[1] == spec_of(other).identity[1]
