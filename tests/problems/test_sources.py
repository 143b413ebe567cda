import pytest

from ssarc_bench.errors import InputError
from ssarc_bench.problems.builtin import catalogue
from ssarc_bench.problems.sources import digest, identity, load, resolve, select
from ssarc_bench.problems.spec import ProblemSpec


@pytest.fixture(autouse=True)
def _without_cutest(tmp_path, monkeypatch):
    monkeypatch.setenv("MASTSIF", str(tmp_path))


def test_auto_takes_the_builtin_models_and_says_so_once():
    selection = select([], "equality.txt", "auto", None)
    assert [source for _, source in selection.problems] == ["builtin"] * 122
    assert selection.fixed == "release"
    assert ["built-in" in note for note in selection.notes] == [True, False]
    assert "HS65" in selection.notes[1]


def test_small_list_is_the_small_cutest_part_of_the_first():
    first, small = (select([], name, "builtin", None).problems for name in ("equality", "small"))
    assert set(small) < set(first)
    assert max(catalogue.size(spec)[0] for spec, _ in small) <= 100


def test_words_come_before_the_list_and_the_option_beats_its_fixed_line():
    selection = select(["dtoc5", "n=10", "HS6,hs7.sif"], "small.txt", "builtin", "hold")
    assert [str(spec) for spec, _ in selection.problems[:3]] == ["DTOC5 N=10", "HS6", "HS7"]
    assert (len(selection.problems), selection.fixed) == (70, "hold")
    assert "Left out 2 repeated entries." in selection.notes
    assert select(["HS6"], None, "builtin", None).fixed == "hold"


def test_mistakes_of_form_name_parameter_and_size_come_together(tmp_path):
    path = tmp_path / "list.txt"
    path.write_text("HS6\nBRATU2E\nDTOC5 M=3\nDTOC5 N=x\nDTOC5 N=1000000000\nnone.py:problem\n")
    with pytest.raises(InputError) as caught:
        select(["HS666"], str(path), "auto", None)
    _, first, *lines = str(caught.value).splitlines()
    assert "no problem HS666" in first
    assert [line.split(", line ")[1][0] for line in lines] == list("23456")
    assert "Did you mean BRATU2D" in lines[0]


def test_nothing_named():
    with pytest.raises(InputError, match="--list"):
        select([], None, "auto", None)


def test_cutest_on_demand_says_what_to_mend():
    with pytest.raises(InputError, match=r"(?s)set MASTSIF.*--source builtin"):
        select(["HS6"], None, "cutest", None)


def test_specs_made_by_code_are_checked_and_loaded():
    ((spec, source),) = resolve([ProblemSpec("DTOC5", (("N", "10"),))], "auto")
    assert (source, load(spec, source, "hold").n) == ("builtin", 19)
    with pytest.raises(InputError, match="no problem"):
        resolve([ProblemSpec("../HS6")], "auto")


def test_the_digest_follows_a_sif_file_and_a_users_code(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    problems = {"cutest": ProblemSpec("ONE"), "user": ProblemSpec("model.py:problem")}
    files = {"ONE.SIF": "cutest", "model.py": "user", "data.py": "user", "other.py": None}
    for name in files:
        (tmp_path / name).write_text("import data\nproblem = {}\n")
    for name, source in files.items():
        before = {source: digest(spec, source) for source, spec in problems.items()}
        (tmp_path / name).write_text("import data  # edited\nproblem = {}\n")
        changed = [key for key, spec in problems.items() if digest(spec, key) != before[key]]
        assert changed == ([source] if source else [])


def test_spelling_out_a_default_gives_the_same_problem():
    words = ["BRATU2D P=7", "BRATU2D LAMBDA=4e0 P=7.0", "BRATU2D P=7 LAMBDA=5"]
    chosen = select(words, None, "builtin", None).problems
    assert [identity(*problem).params for problem in chosen] == ["LAMBDA=4 P=7", "LAMBDA=5 P=7"]


def test_a_sif_problem_keeps_its_identity_until_its_mathematics_changes(tmp_path):
    def of(text, params=""):
        (tmp_path / "ONE.SIF").write_text(text)
        return identity(ProblemSpec.from_row("ONE", params), "cutest")

    text = "NAME ONE\n IE N                   3              $-PARAMETER\n N  OBJ\nENDATA\n"
    other_edition = "* A comment\n\n" + text.replace("3", "5").replace("\n", " \r\n")
    assert of(text) == of(other_edition, "N=3.0") != of(other_edition)
    assert of(text).digest != of(text.replace(" N  OBJ", " E  OBJ")).digest
    assert of(text + "     $ + X") != of(text + "     $ - X")


def test_a_users_problem_keeps_its_identity_until_its_code_changes(tmp_path):
    def of(folder, text, data="a = 1", params=""):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "model.py").write_text(text)
        (tmp_path / folder / "weights.py").write_text(data)
        return identity(ProblemSpec.from_row(f"{tmp_path / folder}/model.py:f", params), "user")

    text = "import weights\ndef f(n=5, c=1.0, g=abs):\n    return {'x0': [0] * n}\n"
    first = of("first", text)
    assert first.params == "c=1 n=5"
    tidied = '"""Mine."""\r\n' + text.replace("'", '"') + "# the end"
    assert of("tidied", tidied, params="c=1") == first
    assert of("edited", text.replace("[0]", "[1]")).digest != first.digest
    assert of("imported", text, "a = 2").digest != first.digest


def test_a_list_may_let_what_is_not_installed_be_skipped(tmp_path):
    path = tmp_path / "list.txt"
    path.write_text("HS6 LUKVLE1\nMissing: skip\n")
    selection = select([], str(path), "builtin", None)
    assert [spec.name for spec, _ in selection.problems] == ["HS6"]
    assert selection.notes == ("Left out 1 of the list's problems, as not installed: LUKVLE1.",)
    with pytest.raises(InputError, match="no problem LUKVLE2"):
        select(["LUKVLE2"], str(path), "builtin", None)
    for text, complaint in [
        ("missing: skip\nLUKVLE1", "No problem of .* is installed"),
        ("missing: skip\nHS6 N=2", "takes no parameters"),
        ("missing: keep\nHS6", "write `missing: skip`"),
    ]:
        path.write_text(text)
        with pytest.raises(InputError, match=complaint):
            select([], str(path), "builtin", None)
