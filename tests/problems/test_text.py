import gzip

import pytest

from ssarc_bench.errors import InputError
from ssarc_bench.problems.text import decode

TEXT = "HS6  # Müller’s\nHS7\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(encoding, line_end):
    assert decode(TEXT.replace("\n", line_end).encode(encoding), "list") == TEXT


@pytest.mark.parametrize("text", ["HS6 # “x”\n", "HS6 # ±\n", "# coding: cp1252\nHS6 # é\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_short_texts_that_look_like_another_encoding(text, encoding):
    assert decode(text.encode(encoding), "list") == text


def test_joined_files_and_dos_end_mark():
    assert decode(TEXT.encode("utf-8-sig") * 2 + b"\x1a", "list") == TEXT * 2


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"PK\x03\x04rest", "workbook"),
        (gzip.compress(b"HS6", mtime=0), "compressed"),
        (TEXT.encode("utf-16")[:-1], "cut short"),
        (TEXT.encode() * 3 + "HS8\n".encode("utf-16-le"), "mixes encodings"),
    ],
    ids=["workbook", "gzip", "cut short", "mixed"],
)
def test_what_is_not_text_is_named(data, cause):
    with pytest.raises(InputError, match=f"my.txt .*{cause}"):
        decode(data, "my.txt")
