import pytest

from ssarc_bench.cli.problems import problems
from ssarc_bench.errors import InputError
from ssarc_bench.problems.builtin import catalogue
from ssarc_bench.problems.sources import select


def shown(capsys, *patterns, **filters):
    problems(list(patterns), "builtin", **filters)
    return [line.split() for line in capsys.readouterr().out.splitlines()]


def test_filters(capsys):
    assert shown(capsys, "hs?", min_p=2) == [
        ["problem", "n", "p", "source", "params"],
        ["HS8", "2", "2", "builtin"],
    ]
    assert [row[0] for row in shown(capsys, "heart", max_n=6)[1:]] == ["HEART6"]
    assert [row[0] for row in shown(capsys, "heart", min_n=7, max_p=8)[1:]] == ["HEART8"]
    assert shown(capsys, "heart", max_n=1) == []


def test_a_written_list_can_be_run(tmp_path):
    problems(None, "builtin", out=tmp_path / "all.txt")
    selection = select([], str(tmp_path / "all.txt"), "builtin", None)
    assert [spec.name for spec, _ in selection.problems] == sorted(catalogue.names())


def test_mistakes(tmp_path):
    with pytest.raises(InputError, match="Did you mean HEART"):
        problems(["haert6"], "builtin")
    with pytest.raises(InputError, match=r"\.txt file"):
        problems(None, "builtin", out=tmp_path / "all.pdf")
    with pytest.raises(InputError, match="not written"):
        problems(None, "builtin", max_n=0, out=tmp_path / "none.txt")
    assert not list(tmp_path.iterdir())
