"""From the words `NAME KEY=VALUE ...` to specs.

A name or parameter that passes here holds only characters that mean nothing to a shell, except
for the forms that name a file: `file.py:name`, `file.nl` and `folder/FILE.SIF`.
"""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from pathlib import Path

from ssarc_bench.errors import InputError
from ssarc_bench.problems.spec import ProblemSpec

NAME = re.compile(r"[A-Z0-9][A-Z0-9_+-]{0,39}")
KEY = re.compile(r"[A-Z0-9][A-Z0-9_+*/.-]{0,39}")  # SIF has N+1 and N/2
_NUMBER = re.compile(r"[+-]?([0-9]{1,30}\.?[0-9]{0,30}|\.[0-9]{1,30})([eE][+-]?[0-9]{1,3})?")
# data=model.nl is a parameter.
_OWN_PROBLEMS = {
    ".py": re.compile(r".+\.py:\w+"),
    ".nl": re.compile(r"(?!\w+=).+\.nl", re.IGNORECASE),
    ".sif": re.compile(r"(?!\w+=).*/.+\.sif", re.IGNORECASE),
}
_DASHES = str.maketrans(dict.fromkeys("‐‑‒–—−", "-"))


def file_type(name: str) -> str:
    """Of the user's file that the name stands for, or "". Without a folder, HS6.SIF means HS6."""
    return next((suffix for suffix, form in _OWN_PROBLEMS.items() if form.fullmatch(name)), "")


def is_own_problem(name: str) -> bool:
    return bool(file_type(name))


def nearest_hint(word: str, choices: Iterable[str]) -> str:
    """The end of a message about a misspelt word, or "" if no choice comes near."""
    nearest = get_close_matches(word, list(choices), n=3)
    return f". Did you mean {' or '.join(nearest)}?" if nearest else ""


def group_words(words: Sequence[str]) -> list[list[str]]:
    """One group a problem: a name, and the KEY=VALUE words that follow it."""
    groups: list[list[str]] = []
    for word in words:
        if groups and _is_parameter(word):
            groups[-1].append(word)
        else:
            groups.append([word])
    return groups


def parse_spec(words: Sequence[str], folder: Path = Path()) -> ProblemSpec:
    """The spec of one group, or an InputError with a line for each of its mistakes."""
    first, *settings = words
    mistakes = []
    try:
        name = _own_name(first, folder) if is_own_problem(first) else _name(first)
    except InputError as error:
        mistakes.append(str(error))
    params: dict[str, str] = {}
    for word in settings:
        try:
            key, value = _own_parameter(word) if file_type(first) == ".py" else _parameter(word)
            if key in params:
                raise InputError(f"{key} is given twice; keep one")
            params[key] = value
        except InputError as error:
            mistakes.append(f"{_shown(first)}: {error}")
    if mistakes:
        raise InputError("\n".join(mistakes))
    return ProblemSpec(name, tuple(params.items()))


def _is_parameter(word: str) -> bool:
    return "=" in word and not is_own_problem(word)


def _name(word: str) -> str:
    name = _plain(word).upper().removesuffix(".SIF")
    if _is_parameter(word):
        raise InputError(f"{_shown(word)} belongs to no problem; write NAME KEY=VALUE on one line")
    if _NUMBER.fullmatch(name):
        raise InputError(f"{_shown(word)} is a number, not a problem; give sizes as KEY=VALUE")
    if ".PY" in name:
        raise InputError(f"{_shown(word)}: name a problem of your own as file.py:name")
    if name.endswith((".TXT", ".CSV")):
        raise InputError(f"{_shown(word)} is not a problem's name; give a list with --list")
    if not NAME.fullmatch(name):
        raise InputError(
            f"{_shown(word)} is not a problem's name; use letters, digits and '-', with no folder"
        )
    return name


def _own_name(word: str, folder: Path) -> str:
    if file_type(word) != ".py":
        path = str(folder / word)
        return path if file_type(path) else f"./{path}"
    file, _, name = word.rpartition(":")
    return f"{folder / file}:{name}"


def _parameter(word: str) -> tuple[str, str]:
    key, _, value = _plain(word).partition("=")
    if not KEY.fullmatch(key.upper()):
        raise InputError(f"{_shown(word)} is not a parameter; write KEY=VALUE, as in N=100")
    number = value.replace("D", "E").replace("d", "e")  # SIF files write 1.0D+3
    if not (_NUMBER.fullmatch(number) and math.isfinite(float(number))):
        raise InputError(
            f"{_shown(word)} needs a number, with a decimal point and no thousands separator"
        )
    return key.upper(), number


def _own_parameter(word: str) -> tuple[str, str]:
    key, _, value = word.partition("=")
    # A row stores its parameters as one text, split at spaces.
    if not key.isidentifier() or not re.fullmatch(r"\S+", value):
        raise InputError(f"{_shown(word)} is not a parameter; write key=value, with no spaces")
    return key, value


def _plain(word: str) -> str:
    """Undo what word processors and PDFs do to ASCII."""
    return unicodedata.normalize("NFKC", word).translate(_DASHES)


def _shown(word: str) -> str:
    return repr(word if len(word) <= 60 else word[:60] + "...")
