import pytest

from tests.report.commands import invoke
from tests.report.samples import frame, row


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_latest_run_with_its_failure_and_provenance(tmp_path):
    invoke("run HS26 --source builtin --max-iter 1")
    assert invoke("report --out page.html").exit_code == 0
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert ">max_iter</td>" in page.split('id="failures"')[1].split("</table>")[0]
    assert "options: max_iter" in page.split('id="provenance"')[1]
    assert "at most 1 iteration" in page


def test_a_csv_has_a_report_that_claims_no_provenance(tmp_path):
    frame(row(machine="", max_iter=None, time_limit=None, derivatives=None)).to_csv(
        "night.csv", index=False
    )
    assert "report-night-csv.html" in invoke("report night.csv").stderr
    assert "Not recorded" in (tmp_path / "report-night-csv.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("arguments", "message"), [("", "no run"), ("a.csv --out a.pdf", ".html")])
def test_bad_input_says_what_to_mend(arguments, message):
    frame(row()).to_csv("a.csv", index=False)
    done = invoke(f"report {arguments}")
    assert done.exit_code == 2
    assert message in done.stderr
