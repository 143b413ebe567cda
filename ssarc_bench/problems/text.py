"""The one place where the bytes of a user's file become text."""

from contextlib import suppress
from pathlib import Path

import charset_normalizer

from ssarc_bench.errors import InputError

_BESIDES_UTF_8 = ["utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
# The library's limit on odd characters. Its default, 0.2, is for prose, and refuses `HS6 # ±`.
_MOST_MESS = 0.5
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "a workbook or a Word document",
    b"\x1f\x8b": "compressed",
    b"%PDF": "a PDF",
    b"{\\rtf": "rich text",
}
_MEND = "Save it as plain text or CSV, in UTF-8."
_DOS_END_OF_FILE = "\x1a"


def read_bytes(path: str) -> bytes:
    if not Path(path).is_file():
        raise InputError(f"there is no file {path}")
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def decode(data: bytes, origin: str) -> str:
    """Return the text with "\\n" line ends and no byte-order mark; `origin` is for messages."""
    for signature, kind in _NOT_TEXT.items():
        if data.startswith(signature):
            raise InputError(f"{origin} is {kind}. {_MEND}")
    text = _text(data)
    if text is None or "\0" in text:
        raise InputError(f"{origin} is not text, is cut short, or mixes encodings. {_MEND}")
    # Files joined with `cat` have marks in the middle too.
    text = text.replace("\ufeff", "").rstrip(_DOS_END_OF_FILE)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _text(data: bytes) -> str | None:
    # Valid UTF-8 is not left to the library, which takes some of it for UTF-16 or Windows-1252.
    if b"\0" not in data:
        with suppress(UnicodeDecodeError):
            return data.decode()
    match = charset_normalizer.from_bytes(
        data, cp_isolation=_BESIDES_UTF_8, threshold=_MOST_MESS, preemptive_behaviour=False
    ).best()
    return None if match is None else str(match)
