"""Decide where each problem comes from, check it, and load it."""

import hashlib
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType

from ssarc_bench.errors import InputError
from ssarc_bench.problems.builtin import catalogue
from ssarc_bench.problems.cutest import installation, sif
from ssarc_bench.problems.cutest import source as cutest
from ssarc_bench.problems.identity import Identity
from ssarc_bench.problems.lists import (
    MAX_MISTAKES,
    MAX_PROBLEMS,
    Draft,
    Entry,
    distinct_specs,
    parse_entries,
    raise_mistakes,
    read_draft,
    split_words,
)
from ssarc_bench.problems.own import nl_file, python_file, sif_file
from ssarc_bench.problems.problem import Problem
from ssarc_bench.problems.s2mpj import files as s2mpj_files
from ssarc_bench.problems.s2mpj import source as s2mpj
from ssarc_bench.problems.spec import ORIGINAL, Fixed, ProblemSpec, Source
from ssarc_bench.problems.text import read_bytes
from ssarc_bench.problems.user_code import load_object, source_digest
from ssarc_bench.problems.words import file_type, is_own_problem, nearest_hint

_NAMES_SHOWN = 20
_COLLECTIONS = {"cutest": cutest, "builtin": catalogue, "s2mpj": s2mpj}
_TITLES = {"cutest": "CUTEst", "builtin": "the built-in models", "s2mpj": "S2MPJ"}


@dataclass(frozen=True)
class Selection:
    problems: tuple[tuple[ProblemSpec, str], ...]  # each with "user" or a key of _COLLECTIONS
    fixed: Fixed
    notes: tuple[str, ...]  # to be said once, on standard error


class Sources:
    """The problems within reach under one choice of --source."""

    def __init__(self, source: Source) -> None:
        if source == "cutest":
            installation.require()
        self.source = source
        self.faults = installation.faults() if source == "auto" else []
        self.has_cutest = source in ("auto", "cutest") and not self.faults
        self.sif_files: dict[str, Path] = sif.installed() if self.has_cutest else {}
        self._names: dict[str, Collection[str]] = {}  # of each collection, the preferred one first
        if self.has_cutest:
            self._names["cutest"] = self.sif_files
        if source == "s2mpj":
            self._names["s2mpj"] = s2mpj_files.installed()
        self._names["builtin"] = frozenset(catalogue.names())
        if source == "auto":
            self._names["s2mpj"] = s2mpj_files.installed()
        self.names = frozenset().union(*self._names.values())

    def of(self, name: str) -> str:
        if is_own_problem(name):
            return "user"
        for source, names in self._names.items():
            if name in names:
                return source
        places = {"cutest": "in MASTSIF", "builtin": "among the built-in models"}
        where = " or ".join(places.get(source, "in S2MPJ") for source in self._names)
        if self.faults:
            where += ", and CUTEst is not usable (see `ssarc-bench doctor`)"
        hint = nearest_hint(name, sorted(self.names))
        for file in (file for file in Path().glob("*.[Ss][Ii][Ff]") if file.stem.upper() == name):
            hint = f". For the file in this folder, write ./{file}"
        raise InputError(f"there is no problem {name} {where}{hint}")

    def check(self, spec: ProblemSpec) -> None:
        if (source := self.of(spec.name)) == "cutest":
            cutest.checked_text(spec, sif.read(self.sif_files[spec.name]))
        else:
            _loader(spec, source).check(spec)


def select(
    words: Sequence[str], list_path: str | None, source: Source, fixed: Fixed | None
) -> Selection:
    """The problems named by command-line words and by a list, all checked, each once."""
    draft = read_draft(list_path) if list_path is not None else Draft()
    named = list(parse_entries(_split_arguments(words), ""))
    if not (named or draft.entries):
        raise InputError("Name a problem, as in HS6, or a list, as in --list equality.txt.")
    if len(named) + len(draft.entries) > MAX_PROBLEMS:
        raise InputError(f"A run takes at most {MAX_PROBLEMS:,} problems; split it.")
    sources = Sources(source)
    listed, absent = _installed(draft, sources)
    entries = [*named, *listed]
    if not entries:
        raise InputError(f"No problem of {list_path} is installed; see `ssarc-bench doctor`.")
    _check(entries, sources)
    problems = _distinct(distinct_specs(entries), sources)
    notes = _source_notes(problems, sources)
    if absent:
        notes.append(
            f"Left out {len(absent)} of the list's problems, as not installed: {_some(absent)}."
        )
    if repeats := len(entries) - len(problems):
        notes.append(f"Left out {repeats} repeated {'entry' if repeats == 1 else 'entries'}.")
    if any(spec.is_papers_hs65 for spec, _ in problems):
        notes.append(
            "As in the paper, HS65 has its inequality as an equation, and no bounds. "
            f"HS65 {ORIGINAL}=1 has both."
        )
    for spec, _ in problems:
        if file_type(spec.name) == ".nl" and nl_file.read(spec).maximises:
            notes.append(f"{spec.name} maximises, so f is the negative of its objective.")
    return Selection(problems, fixed or draft.fixed or "hold", tuple(notes))


def resolve(specs: Sequence[ProblemSpec], source: Source) -> tuple[tuple[ProblemSpec, str], ...]:
    """Check specs made by code, and pair each with its source."""
    sources = Sources(source)
    _check([Entry("", spec) for spec in specs], sources)
    return tuple((spec, sources.of(spec.name)) for spec in specs)


def load(spec: ProblemSpec, source: str, fixed: Fixed) -> Problem:
    """Build a problem from its resolved source. Raises UnsupportedProblem or InputError."""
    return _loader(spec, source).load(spec, fixed)


def identity(spec: ProblemSpec, source: str) -> Identity:
    """With the name and the sizes, what tells one problem from another. Nothing is built."""
    return _loader(spec, source).identity(spec)


def digest(spec: ProblemSpec, source: str) -> str:
    """Changes with any byte of a problem's files. A run's versions cover the built-in models."""
    if source == "builtin":
        return ""
    if source == "s2mpj":
        return hashlib.sha256(s2mpj_files.text_of(spec.name).encode()).hexdigest()[:12]
    if _loader(spec, source) is python_file:
        load_object(spec.name)  # a module's files are known only once it is imported
        return source_digest(spec.name)
    data = read_bytes(spec.name) if source == "user" else cutest.text_of(spec).encode()
    return hashlib.sha256(data).hexdigest()[:12]


def may_read_data(spec: ProblemSpec, source: str) -> bool:
    """Whether the problem may depend on more than its digest covers."""
    return _loader(spec, source) is python_file


def _loader(spec: ProblemSpec, source: str) -> ModuleType:
    if source != "user":
        return _COLLECTIONS[source]
    return {".nl": nl_file, ".sif": sif_file}.get(file_type(spec.name), python_file)


def _distinct(
    specs: Sequence[ProblemSpec], sources: Sources
) -> tuple[tuple[ProblemSpec, str], ...]:
    """Without those that differ from an earlier one only in spelling out a default."""
    counts = Counter(spec.name for spec in specs)
    first: dict[object, tuple[ProblemSpec, str]] = {}
    for spec in specs:
        source = sources.of(spec.name)
        params = identity(spec, source).params if counts[spec.name] > 1 else ""
        first.setdefault((spec.name, params), (spec, source))
    return tuple(first.values())


def _split_arguments(arguments: Sequence[str]) -> list[str]:
    """The shell has split them already, but "HS6,HS7" and "DTOC5 N=10" are meant as lines."""
    words: list[str] = []
    literal = False  # the values for a user's own function are taken as they are
    for argument in arguments:
        literal = file_type(argument) == ".py" or (literal and "=" in argument)
        words += [argument] if literal or is_own_problem(argument) else split_words(argument)
    return words


def _installed(draft: Draft, sources: Sources) -> tuple[list[Entry], list[str]]:
    """The entries to keep, and the names that the list lets us skip."""
    known = sources.names
    kept, absent = [], []
    for entry in draft.entries:
        name = entry.spec.name if entry.spec else ""
        if draft.skips_missing and name and name not in known and not is_own_problem(name):
            absent.append(name)
        else:
            kept.append(entry)
    return kept, absent


def _check(entries: Sequence[Entry], sources: Sources) -> None:
    faulty, cause = [], None
    for entry in entries:
        try:
            if entry.spec:
                sources.check(entry.spec)
            else:
                faulty.append(entry)
        except InputError as error:
            faulty.append(replace(entry, mistakes=str(error)))
            cause = cause or error
        if len(faulty) > MAX_MISTAKES:
            break
    raise_mistakes(faulty, cause)


def _source_notes(problems: Sequence[tuple[ProblemSpec, str]], sources: Sources) -> list[str]:
    names = {key: [spec.name for spec, found in problems if found == key] for key in _COLLECTIONS}
    builtin, translated = names["builtin"], names["s2mpj"]
    if sources.faults and (builtin or translated):
        parts = ", ".join(fault.part for fault in sources.faults)
        used = " and ".join(_TITLES[source] for source in names if names[source])
        notes = [f"Using {used}; `ssarc-bench doctor` says how to set up {parts}."]
    else:
        notes = []
        if (compiled := len(names["cutest"])) and sources.source == "auto":
            notes.append(f"Using CUTEst for {compiled} problem{'s' * (compiled > 1)}.")
        first = "MASTSIF" if sources.has_cutest else "S2MPJ"
        for source in ("builtin", "s2mpj"):
            if names[source] and source != sources.source:
                lacking = _some(names[source])
                notes.append(f"Using {_TITLES[source]} for what {first} lacks: {lacking}.")
    if unlike := [name for name in translated if s2mpj.twin(name).differs]:
        notes.append(
            f"S2MPJ's version differs from CUTEst's, and is kept apart from it: {_some(unlike)}."
        )
    return notes


def _some(names: Sequence[str]) -> str:
    distinct = list(dict.fromkeys(names))
    return ", ".join(distinct[:_NAMES_SHOWN]) + " and more" * (len(distinct) > _NAMES_SHOWN)
