import io
from types import SimpleNamespace

import pytest

from ssarc_bench.errors import InputError
from ssarc_bench.problems.lists import (
    MAX_LIST_BYTES,
    MAX_PROBLEMS,
    distinct_specs,
    raise_mistakes,
    read_draft,
    shipped_lists,
)

CLEAN = ["HS6", "S316-322", "BRATU2D P=7 LAMBDA=4.5"]


def read_list(path):
    """As `run` reads it, but with no look-up of the names."""
    draft = read_draft(path)
    raise_mistakes(draft.entries)
    return SimpleNamespace(specs=distinct_specs(draft.entries), fixed=draft.fixed)


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        path = tmp_path / "list.txt"
        path.write_bytes(text.encode(encoding))
        return read_list(str(path))

    return read


def texts(problem_list):
    return [str(spec) for spec in problem_list.specs]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "HS6\r\nS316-322\r\nBRATU2D P=7 LAMBDA=4.5",
        "hs6\ns316-322\nbratu2d p=7 lambda=4.5\n",
        "HS6.SIF\nS316-322.sif\nBRATU2D.SIF P=7 LAMBDA=4.5\n",
        "\n\tHS6\t\n\n  S316-322\nBRATU2D\tP=7\tLAMBDA=4.5\n\n",
        "# mine\nHS6 # easy, it's HS7 that isn't\nS316-322#x\nBRATU2D P=7 LAMBDA=4.5 # P=9\n",
        "HS6 S316-322 BRATU2D P=7 LAMBDA=4.5",
        "HS6, S316-322; BRATU2D P = 7,LAMBDA = 4.5,",
        "problem\nHS6\nS316-322\nBRATU2D P=7 LAMBDA=4.5\n",
        '"Problem name"\n"HS6"\n"S316-322"\n"BRATU2D P=7 LAMBDA=4.5"\n""\n',
        '"# mine, all"\n"HS6 # a, b"\nS316-322\nBRATU2D P=7 LAMBDA=4.5\n',
        "sep=;\nproblem;params\nHS6;\nS316-322;\nBRATU2D;P=7 LAMBDA=4.5\n;\n",
        "HS6\nS316-322\nhs6.sif\nBRATU2D P=7 LAMBDA=4.5\nBRATU2D LAMBDA=4.50 P=7\n",
        "“HS6”\u200b\nS316–322\nBRATU2D\u00a0P=7 LAMBDA=4.5\n",
    ],
)
def test_forms_that_people_save(read, text, encoding):
    assert texts(read(text, encoding)) == CLEAN


def test_standard_input(monkeypatch):
    data = "\r\n".join(CLEAN).encode("utf-16")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(data)))
    assert texts(read_list("-")) == CLEAN


def test_sif_spellings_of_parameters(read):
    assert texts(read("X N/2=5 N+1=3 RA=1.0D+3")) == ["X N/2=5 N+1=3 RA=1.0E+3"]


@pytest.mark.parametrize(
    ("line", "fixed"),
    [("", None), ("fixed: release", "release"), ('"Fixed = HOLD",  # why', "hold")],
)
def test_fixed_line(read, line, fixed):
    assert read(f"{line}\nHS6").fixed == fixed


def test_all_mistakes_are_told_with_their_lines(read):
    text = "fixed: hold\nHS6\nX N=ten M=\n\nN=5\nfixed: release\nX N=1 n=2\nfixed: maybe\n"
    with pytest.raises(InputError) as caught:
        read(text)
    heading, *lines = str(caught.value).splitlines()
    assert heading == "6 mistakes:"
    assert [line.split(", line ")[1][0] for line in lines] == list("335678")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("CHANDHEU C=0,5", "decimal point"),
        ("DTOC5 N=1,000", "thousands"),
        ("DTOC5 N=1 000", "is a number"),
        ("DTOC5 N=1'000", "thousands"),
        ("DTOC5 100", "is a number"),
        ("DTOC5 N=nan", "needs a number"),
        ("DTOC5 N=1e999", "needs a number"),
        ("problem,n,p\nDTOC5,99,49", "keep only the columns"),
        ("params,problem\nN=5,DTOC5", "in that order"),
        ("Tuesday\nproblem\nHS6", "before a title"),
        ("# nothing\n", "names no problem"),
        ("model.py", "file.py:name"),
        ("../HS6", "no folder"),
        ("$(ls)", "not a problem's name"),
        ("-force", "not a problem's name"),
        ("os:getcwd", "not a problem's name"),
        ("DTOC5 N=`ls`", "needs a number"),
        ("DTOC5 ../N=5", "not a parameter"),
    ],
)
def test_refusals_name_the_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_limits(read):
    lines = [f"DTOC5 N={size}\n" for size in range(MAX_PROBLEMS + 1)]
    assert len(read("".join(lines[1:])).specs) == MAX_PROBLEMS
    with pytest.raises(InputError, match="more than 10,000"):
        read("".join(lines))
    with pytest.raises(InputError, match="larger than"):
        read("#" * MAX_LIST_BYTES + "\nHS6")


def test_own_problems_keep_their_case_and_lie_beside_the_list(read, tmp_path):
    found = read('My.py:Chain size=3 kind=Soft\n"two words/a.py:b"')
    assert texts(found) == [
        f"{tmp_path}/My.py:Chain size=3 kind=Soft",
        f"{tmp_path}/two words/a.py:b",
    ]


@pytest.mark.parametrize(
    ("name", "length", "fixed"),
    [
        ("equality.txt", 122, "release"),
        ("small.txt", 69, "release"),
        ("practice.txt", 40, "hold"),
        ("practice-large.txt", 34, "hold"),
        ("hs.txt", 91, "hold"),
        ("bounded.txt", 12, "hold"),
        ("practice-bounds.txt", 36, "hold"),
        ("practice-general.txt", 62, "hold"),
        ("practice-general-large.txt", 33, "hold"),
        ("practice-unconstrained.txt", 86, "hold"),
        ("fits.txt", 16, "hold"),
        ("cutest.txt", 340, "hold"),
        ("large", 15, "hold"),
    ],
)
def test_shipped_lists_are_found_from_any_folder(tmp_path, monkeypatch, name, length, fixed):
    monkeypatch.chdir(tmp_path)
    found = read_list(name)
    assert (len(found.specs), found.fixed) == (length, fixed)


def test_a_local_file_comes_before_a_shipped_list(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "equality.txt").write_text("HS7")
    assert "equality.txt" in shipped_lists()
    assert texts(read_list("equality.txt")) == ["HS7"]


def test_missing_list_and_folder(tmp_path):
    with pytest.raises(InputError, match=r"Did you mean equality\.txt"):
        read_list("equalty.txt")
    with pytest.raises(InputError, match="is a folder"):
        read_list(str(tmp_path))
