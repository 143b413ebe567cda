import io

import numpy as np
import pytest
from PIL import Image

from ssarc_bench.report.charts import comparison_chart, run_chart
from ssarc_bench.report.figure import draw, profile_figure
from tests.report.samples import compared, row


def legend_of(chart):
    return profile_figure(chart.profiles).legends[0]


def labels_of(chart):
    return [text.get_text() for text in legend_of(chart).get_texts()]


@pytest.mark.parametrize(
    ("extension", "start"), [(".png", b"\x89PNG"), (".svg", b"<?xml"), (".pdf", b"%PDF")]
)
def test_each_format_is_drawn_and_a_name_is_never_mathematics(extension, start):
    chart = run_chart([row(solver=r"$\nonsense{$"), row(solver="_own:solve")], {}, ["N_f"])
    assert draw(chart, extension).startswith(start)
    assert labels_of(chart) == [r"$\nonsense{$", "_own:solve"]


def test_the_curve_drawn_is_the_profile():
    rows = [row("P", "a", cost=8), row("P", "b", cost=2), row("Q", "a"), row("Q", "b")]
    curve = profile_figure(run_chart(rows, {}, ["N_f"]).profiles).axes[0].lines[0]
    assert curve.get_drawstyle() == "steps-post"
    assert curve.get_xydata()[:2].tolist() == [[0, 0.5], [2, 1]]


def test_the_legend_tells_published_from_measured():
    assert labels_of(comparison_chart(compared("li2002"), ["N_f", "N_g"])) == [
        r"SSARC$_\mathrm{q}$K (published)",
        "A-SQP (published)",
        "ssarc (measured)",
    ]


def test_published_times_are_not_passed_off_as_comparable():
    chart = comparison_chart(compared("paper"), ["CPU"])
    assert "another machine" in labels_of(chart)[0]
    assert "not comparable" in chart.caption


def test_the_legend_owns_up_to_missing_results():
    chart = run_chart([row("P", "a"), row("Q", "a"), row("Q", "b")], {}, ["N_f", "N_g"])
    assert labels_of(chart) == ["a", "b (no result on 1)"]


def test_the_legend_is_inside_the_picture_and_the_caption_in_its_metadata():
    chart = comparison_chart(compared("li2002"), ["N_f", "N_g"])
    picture = Image.open(io.BytesIO(draw(chart, ".png")))
    assert picture.info["Description"] == chart.caption
    pixels = np.asarray(picture.convert("L"))
    assert min(edge.min() for edge in (pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1])) == 255


def test_curves_differ_without_colour():
    chart = run_chart([row(solver=f"s{i}") for i in range(9)], {}, ["N_f"])
    assert len({handle.get_marker() for handle in legend_of(chart).legend_handles}) == 9
