import pytest
from scipy.optimize import minimize

from ssarc_bench.errors import InputError
from ssarc_bench.problems.user_code import describe_error, load_object


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path / "none")  # restores sys.path afterwards


def test_files_of_one_name_stay_apart(tmp_path):
    for folder in "ab":
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "random.py").write_text(f"value = {folder!r}")
    assert [load_object(f"{folder}/random.py:value") for folder in "ab"] == ["a", "b"]


def test_a_module_in_the_working_folder_prints_to_standard_error(tmp_path, capsys):
    (tmp_path / "chatty_module.py").write_text("print('hello')\nvalue = 1")
    assert load_object("chatty_module:value") == 1
    assert capsys.readouterr() == ("", "hello\n")


def test_an_error_is_placed_in_the_users_file_though_libraries_lie_on_both_sides(tmp_path):
    (tmp_path / "model.py").write_text("import numpy\ndef f(x):\n    numpy.linalg.inv(x)")
    with pytest.raises(ValueError) as caught:
        minimize(load_object("model.py:f"), [1.0])
    assert describe_error(caught.value).endswith("(model.py, line 3)")


@pytest.mark.parametrize(
    ("code", "reference", "cause"),
    [
        ("", "other.py:value", "no file other.py"),
        ("value = 1", "code.py:valeu", "Did you mean value"),
        ("\n1 / 0", "code.py:value", r"ZeroDivisionError.*code.py, line 2"),
        ("def (", "code.py:value", r"SyntaxError.*line 1"),
        ("raise SystemExit(0)", "code.py:value", "SystemExit"),
        ("", "no_such_package.module:value", "No module named"),
        ("", "code.py", "neither"),
    ],
)
def test_failures_name_the_cause(tmp_path, code, reference, cause):
    (tmp_path / "code.py").write_text(code)
    with pytest.raises(InputError, match=cause):
        load_object(reference)
