"""Lists of problems, as people save them."""

import re
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import cast, get_args

from ssarc_bench.errors import InputError
from ssarc_bench.problems.spec import Fixed, ProblemSpec
from ssarc_bench.problems.text import decode
from ssarc_bench.problems.words import group_words, is_own_problem, parse_spec

# Past these, input is refused at once. They are well above real use.
MAX_LIST_BYTES, MAX_PROBLEMS = 2_000_000, 10_000
# A file with more mistakes than this is not a list, and the rest would tell nothing new.
MAX_MISTAKES = 100

_PACKAGE = Path(__file__).resolve().parent.parent
_FIXED_LINE = re.compile(r"fixed\s*[:=]\s*(.*)", re.IGNORECASE)
_MISSING_LINE = re.compile(r"missing\s*:\s*(.*)", re.IGNORECASE)
_NAME_HEADER = r"(cutest[ _]?)?(problems?([ _]?names?)?|names?)"
_HEADER = re.compile(rf"{_NAME_HEADER}( (params|parameters))?", re.IGNORECASE)
_HEADER_WORD = re.compile(_NAME_HEADER, re.IGNORECASE)
_QUOTED = re.compile(r"""["“”]([^"“”]*)["“”]|['‘’]([^'‘’]*)['‘’]""")
# A comma between the digits of a value stays in it, so that C=1,5 is refused and not read as C=1.
_WORD = re.compile(r"[^\s,;=]*=[^\s,;]*(?:(?<=\d),\d[\d.]*(?![^\s,;]))*|[^\s,;]+")
_INVISIBLE = str.maketrans(dict.fromkeys("\u200b\u200c\u200d\u200e\u200f\u2060\u00ad"))


@dataclass(frozen=True)
class Entry:
    """A problem, or the mistakes made in naming one, and where it stood."""

    place: str  # "list.txt, line 12", or "" on the command line
    spec: ProblemSpec | None
    mistakes: str = ""  # one a line


@dataclass
class Draft:
    """A list as it was written, with its mistakes and duplicates."""

    entries: list[Entry] = field(default_factory=list)
    fixed: Fixed | None = None
    skips_missing: bool = False  # a problem that is not installed is then no mistake


def shipped_lists() -> dict[str, Path]:
    installed = _PACKAGE / "problem_lists"
    folder = installed if installed.is_dir() else _PACKAGE.parent / "problem_lists"
    return {path.name: path for path in sorted(folder.glob("*.txt"))}


def read_draft(path: str) -> Draft:
    """Read a file, "-" (standard input) or a shipped list. Whether the names exist is not asked."""
    origin = "standard input" if path == "-" else path
    data, folder = _read(path)
    if len(data) > MAX_LIST_BYTES:
        raise InputError(f"{origin} is larger than a list may be, {MAX_LIST_BYTES:,} bytes.")
    draft = Draft()
    for number, line in enumerate(decode(data, origin).split("\n"), start=1):
        place = f"{origin}, line {number}"
        words = split_words(line.partition("#")[0])
        text = " ".join(words)
        if setting := _FIXED_LINE.fullmatch(text):
            _set_fixed(draft, setting[1].lower(), place)
        elif setting := _MISSING_LINE.fullmatch(text):
            draft.skips_missing = True
            if setting[1].lower() != "skip":
                draft.entries.append(Entry(place, None, "write `missing: skip`, or drop the line"))
        elif not draft.entries and (_HEADER.fullmatch(text) or text.lower() == "sep="):
            continue
        elif any(map(_HEADER_WORD.fullmatch, words)):
            # The lines below would all be misread, so their mistakes would tell nothing.
            raise InputError(
                f"{place}: keep only the columns `problem` and `params`, in that order, with "
                "their header first. Put # before a title."
            )
        else:
            draft.entries += parse_entries(words, place, folder)
        if len(draft.entries) > MAX_PROBLEMS:
            raise InputError(f"{origin} names more than {MAX_PROBLEMS:,} problems; split it.")
    if not draft.entries:
        raise InputError(f"{origin} names no problem; write one a line, as NAME [KEY=VALUE]...")
    return draft


def split_words(line: str) -> list[str]:
    """Split at spaces, commas and semicolons. Quotes keep only a file's name together."""
    line = " ".join(line.translate(_INVISIBLE).split())
    words = []
    for index, part in enumerate(_QUOTED.split(line)):
        if part and index % 3 and is_own_problem(part):
            words.append(part)
        elif part:  # a lone quote is left where a comment began inside a CSV cell
            words += _WORD.findall(re.sub(" ?= ?", "=", part.replace('"', " ")))
    return words


def parse_entries(words: Sequence[str], place: str, folder: Path = Path()) -> Iterator[Entry]:
    for group in group_words(words):
        try:
            yield Entry(place, parse_spec(group, folder))
        except InputError as error:
            yield Entry(place, None, str(error))


def distinct_specs(entries: Sequence[Entry]) -> tuple[ProblemSpec, ...]:
    """Each problem once, where it first stood."""
    first: dict[object, ProblemSpec] = {}
    for entry in entries:
        if entry.spec:
            first.setdefault(entry.spec.identity, entry.spec)
    return tuple(first.values())


def raise_mistakes(entries: Sequence[Entry], cause: Exception | None = None) -> None:
    lines = [
        f"{entry.place}: {mistake}" if entry.place else mistake
        for entry in entries
        for mistake in entry.mistakes.splitlines()
    ]
    if len(lines) == 1:
        raise InputError(lines[0]) from cause
    if lines:
        many = len(lines) > MAX_MISTAKES
        heading = f"the first {MAX_MISTAKES} mistakes:" if many else f"{len(lines)} mistakes:"
        raise InputError("\n  ".join([heading, *lines[:MAX_MISTAKES]])) from cause


def _set_fixed(draft: Draft, value: str, place: str) -> None:
    if value not in get_args(Fixed):
        draft.entries.append(Entry(place, None, "write `fixed: hold` or `fixed: release`"))
    elif draft.fixed not in (None, value):
        mistake = f"an earlier line says `fixed: {draft.fixed}`, and a list has one setting"
        draft.entries.append(Entry(place, None, mistake))
    else:
        draft.fixed = cast(Fixed, value)


def _read(path: str) -> tuple[bytes, Path]:
    """The list's bytes, one more than allowed at most, and the folder that its files are in."""
    try:
        if path == "-":
            if sys.stdin is None:
                raise InputError("Standard input is closed; give --list a file.")
            return sys.stdin.buffer.read(MAX_LIST_BYTES + 1), Path()
        file = _locate(path)
        with file.open("rb") as stream:
            # A pipe, as from `--list <(...)`, lies in no folder of the user's.
            return stream.read(MAX_LIST_BYTES + 1), file.parent if file.is_file() else Path()
    except OSError as error:
        raise InputError(f"Cannot read the list {path}: {error.strerror}.") from None


def _locate(path: str) -> Path:
    file = Path(path)
    if file.exists() and not file.is_dir():
        return file
    shipped = shipped_lists()
    for name in (path, f"{path}.txt"):
        if name in shipped:
            return shipped[name]
    if file.is_dir():
        raise InputError(f"{path or '.'} is a folder; give --list a file.")
    nearest = get_close_matches(file.name.lower(), shipped, n=1, cutoff=0.75)
    hint = f"Did you mean {nearest[0]}? " if nearest else ""
    raise InputError(f"There is no list {path}. {hint}The shipped lists: {', '.join(shipped)}.")
