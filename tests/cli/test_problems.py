import pytest

from ssarc_bench.cli.problems import problems
from ssarc_bench.errors import InputError
from ssarc_bench.problems import classification
from ssarc_bench.problems.builtin import catalogue
from ssarc_bench.problems.sources import select


def shown(capsys, *patterns, **filters):
    problems(list(patterns), "builtin", **filters)
    return [line.split() for line in capsys.readouterr().out.splitlines()]


def test_filters(capsys):
    assert shown(capsys, "hs?", min_p=2) == [
        ["problem", "n", "p", "kind", "source", "class", "params"],
        ["HS8", "2", "2", "equations", "builtin", "CQR2-AN-2-2"],
    ]
    assert [row[0] for row in shown(capsys, "heart", max_n=6)[1:]] == ["HEART6"]
    assert [row[0] for row in shown(capsys, "heart", min_n=7, max_p=8)[1:]] == ["HEART8"]
    assert shown(capsys, "heart", max_n=1) == []


@pytest.mark.parametrize(
    ("filters", "names"),
    [
        ({"objective": ["quadratic"]}, "HS6"),
        ({"objective": ["Quadratic", "constant"]}, "HS6 HS8"),
        ({"objective": ["other"], "constraints": ["linear"]}, "HS9"),
        ({"origin": ["real"]}, ""),
        ({"classes": ["oor2"]}, "HS7"),
        ({"classes": ["?[QL]R2-A"]}, "HS6 HS8 HS9"),
        ({"classes": ["*-2-2", "QQ"]}, "HS6 HS8"),
    ],
)
def test_cutests_classification_selects(capsys, filters, names):
    assert [row[0] for row in shown(capsys, "hs[6-9]", **filters)[1:]] == names.split()


def test_what_has_no_classification_is_said_to_be_left_out(capsys):
    problems(["S21?"], "builtin", classes=["*"])
    assert "Left out 2 that CUTEst does not classify" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("*   classification SLR2-RN-27-8-0-3-24", "SLR2-RN-27-8"),
        ("* Classification oor2-an-v-v  \r", "OOR2-AN-V-V"),
        ("*   classification NSOR2-AN-V-V", ""),
        ("*   from data classification", ""),
    ],
)
def test_classification_lines_as_sif_files_have_them(line, code):
    assert classification.of_sif(f"NAME X\n{line}\nENDATA") == code


def test_a_size_in_a_class_is_matched_whole():
    wanted = classification.Wanted(["QLR2-AN-2"])
    assert (wanted.accepts("QLR2-AN-2-1"), wanted.accepts("QLR2-AN-20-1")) == (True, False)


def test_a_written_list_can_be_run(tmp_path):
    problems(None, "builtin", out=tmp_path / "all.txt")
    selection = select([], str(tmp_path / "all.txt"), "builtin", None)
    assert [spec.name for spec, _ in selection.problems] == sorted(catalogue.names())


def test_mistakes(tmp_path):
    with pytest.raises(InputError, match="choose from none, constant"):
        problems(None, "builtin", objective=["cubic"])
    with pytest.raises(InputError, match="not a classification"):
        problems(None, "builtin", classes=["Q L"])
    with pytest.raises(InputError, match="Did you mean HEART"):
        problems(["haert6"], "builtin")
    with pytest.raises(InputError, match=r"\.txt file"):
        problems(None, "builtin", out=tmp_path / "all.pdf")
    with pytest.raises(InputError, match="not written"):
        problems(None, "builtin", max_n=0, out=tmp_path / "none.txt")
    assert not list(tmp_path.iterdir())


def test_kinds_are_shown_and_select(capsys):
    rows = shown(capsys, "hs[56]", "hs71", "power", "hs65")[1:]
    kinds = ["bounds", "equations", "equations", "inequalities", "unconstrained"]
    assert [row[3] for row in rows] == kinds
    chosen = shown(capsys, "hs[56]", "hs71", kinds=["Bounds", "inequalities"])[1:]
    assert [row[0] for row in chosen] == ["HS5", "HS71"]
    with pytest.raises(InputError, match="choose from unconstrained, bounds"):
        problems(None, "builtin", kinds=["boxed"])
