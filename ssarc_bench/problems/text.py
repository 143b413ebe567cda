"""The one place where the bytes of a user's file become text."""

import codecs
from pathlib import Path

from ssarc_bench.errors import InputError

# UTF-32 comes first, as its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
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
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{origin} is cut short or not {encoding.upper()}. {_MEND}") from None
        # Some code page. They all agree on ASCII, in which names and numbers are written.
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{origin} is not text, or mixes encodings. {_MEND}")
    # Files joined with `cat` have marks in the middle too.
    text = text.replace("\ufeff", "").rstrip(_DOS_END_OF_FILE)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows itself by the zero half of each ASCII character.
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 4 > min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
