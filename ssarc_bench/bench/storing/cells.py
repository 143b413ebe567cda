"""Cells as spreadsheets write them, read only where they can mean one thing."""

import math
import re
from collections.abc import Sequence

_NO_NUMBER = ("", "nan", "na", "n/a", "#n/a", "<na>", "null", "none")
_SPACING = "' \u00a0\u202f\u2019"
_MEND = "format the column as plain numbers, or export the run again"
# 1.234 is a thousand and more in some countries; 0.123, 1.23 and 1.234e5 are so in none.
_MAY_BE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = re.compile(r"-?[0-9]+(?:\.[0-9]+)?(?:e[+-]?[0-9]+)?")
_FRACTION = re.compile(r"[+-]?\d*[.,]\d+(?:e[+-]?\d+)?", re.IGNORECASE)


def in_code_page(data: bytes) -> bool:
    """Nothing in such a file says which code page, so only its ASCII can be trusted."""
    if data.isascii():
        return False
    try:
        data.decode()
    except UnicodeDecodeError:
        return b"\0" not in data  # else it is UTF-16 or UTF-32
    return False


def decimal_marks(cells: Sequence[str]) -> dict[str, str]:
    """Each decimal mark that the cells prove to be in use, with the last cell that proves it."""
    marks = {}
    for mark in ".,":
        for cell in reversed(cells):
            if mark in cell and _FRACTION.fullmatch(cell) and not _MAY_BE_GROUPED.fullmatch(cell):
                marks[mark] = cell
                break
    return marks


def real(cell: str, mark: str | None) -> float | None:
    """`mark` is the file's decimal mark, or None if nothing in the file shows it."""
    return _number(cell, mark, whole=False)


def integer(cell: str, mark: str | None) -> int | None:
    value = _number(cell, mark, whole=True)
    if value is not None and not value.is_integer():
        raise ValueError(f"{cell!r} is not a whole number")
    return None if value is None else int(value)


def _number(cell: str, mark: str | None, whole: bool) -> float | None:
    if mark == "." and _PLAIN.fullmatch(cell) and not whole:  # as nearly every cell is
        return float(cell)
    text = cell.lower().replace("\u2212", "-")
    if text in _NO_NUMBER:
        return None
    if text.lstrip("+-") in ("inf", "infinity"):
        return -math.inf if text.startswith("-") else math.inf
    if mark is None and _MAY_BE_GROUPED.fullmatch(text):
        raise ValueError(f"{cell!r} may hold a decimal mark or a thousands separator; {_MEND}")
    point = mark or ("," if text.rfind(",") > text.rfind(".") else ".")
    other = "." if point == "," else ","
    digits, has_point, rest = text.partition(point)
    # A spreadsheet that takes 1.234567 for an integer saves 1.234.567: the point is lost.
    separators = _SPACING + other * bool(whole or has_point)
    if grouped := re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}([{separators}])\d{{3}}(\1\d{{3}})*", digits):
        digits = digits.replace(grouped[1], "")
    plain = f"{digits}.{rest}" if has_point else digits
    if other in digits or not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", plain):
        written = f" with the decimal mark {point!r}" if other in text else ""
        raise ValueError(f"{cell!r} is not a number{written}; {_MEND}")
    return float(plain)
