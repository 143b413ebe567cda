import pytest

from tests.report.commands import invoke
from tests.report.samples import compared, frame, row


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [row("A"), row("A", "ipopt", cost=9), row("B"), row("B", "ipopt", "stalled")]
    frame(*rows).to_csv("run.csv", index=False)


def test_the_figure_gets_a_name_and_its_caption_is_printed(tmp_path):
    done = invoke("profile run.csv")
    assert (tmp_path / "profile-run-csv-N_f.png").read_bytes().startswith(b"\x89PNG")
    assert done.stdout.startswith("Performance profiles of N_f on 2 problems, failures included.")


def test_metrics_and_solvers_are_chosen(tmp_path):
    done = invoke("profile run.csv --metric cpu --metric N_h --solver ipopt --out p.SVG")
    assert "of CPU and N_h" in done.stdout and "With one solver" in done.stdout
    drawn = (tmp_path / "p.SVG").read_text(encoding="utf-8")
    assert "<!-- ipopt -->" in drawn and "<!-- ssarc -->" not in drawn


def test_every_out_is_written(tmp_path):
    done = invoke("profile run.csv --data --linear --max-budget 2 --out p.csv --out p.svg")
    assert done.stdout.startswith("Data profiles of N_f")
    assert (tmp_path / "p.csv").read_text().split()[-1] == "N_f,ipopt,2.0,0.0"
    assert (tmp_path / "p.svg").exists()


@pytest.mark.parametrize(
    ("key", "pair"),
    [("li2002", "N_f and N_g"), ("liu2011", "N_f and N_g"), ("chen2020", "N_f and N_c")],
)
def test_a_comparison_gives_the_papers_pair_of_figures(tmp_path, key, pair):
    rows = [{**found, "n": 2, "p": 1} for found in compared(key).shown.rows]
    frame(*rows).to_csv("whole.csv", index=False)
    done = invoke(f"profile whole.csv --compare {key} --no-run --out p.csv")
    assert f"of {pair} on {len(rows)} problems" in done.stdout
    assert "SSARC_qK (published)" in (tmp_path / "p.csv").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run.csv --out p.jpg", ".png, .svg, .pdf or .csv"),
        ("run.csv --metric Res", "N_out or CPU"),
        ("--compare liu2011 --metric CPU", "liu2011 has no CPU"),
        ("--compare liu2011 --out absent/p.png", "there is no folder"),
        ("--compare li2002 --source builtin --no-run", "rows are missing"),
        ("run.csv --max-ratio 1", "above 1"),
        ("run.csv --data --max-budget nan", "above 0"),
        ("run.csv --out p.png --out run.csv", "would overwrite"),
        ("run.csv --min-n 3", "No row of run.csv is left"),
        ("", "no run"),
    ],
)
def test_bad_input_says_what_to_mend_and_leaves_nothing(tmp_path, arguments, message):
    done = invoke(f"profile {arguments}")
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["run.csv"]
