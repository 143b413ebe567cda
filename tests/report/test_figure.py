import io

import numpy as np
import pytest
from PIL import Image

from ssarc_bench.report.figure import profile_drawing, profile_figure
from ssarc_bench.report.profile import View, comparison_chart, run_chart
from ssarc_bench.report.styles import line_styles
from tests.report.samples import compared, row, shown


def chart_of(rows, metrics=("N_f",), **view):
    return run_chart(shown(*rows), metrics, View(**view))


def legend_of(chart):
    return profile_figure(chart).legends[0]


def labels_of(chart):
    return [text.get_text() for text in legend_of(chart).get_texts()]


@pytest.mark.parametrize(
    ("extension", "start"), [(".png", b"\x89PNG"), (".svg", b"<?xml"), (".pdf", b"%PDF")]
)
def test_each_format_is_drawn_and_a_name_is_never_mathematics(extension, start):
    chart = chart_of([row(solver=r"$\nonsense{$"), row(solver="_own:solve")], ["N_f"])
    assert profile_drawing(chart).content(extension).startswith(start)
    assert labels_of(chart) == [r"$\nonsense{$", "_own:solve"]


def test_the_curve_drawn_is_the_profile():
    rows = [row("P", "a", cost=8), row("P", "b", cost=2), row("Q", "a"), row("Q", "b")]
    curve = profile_figure(chart_of(rows)).axes[0].lines[0]
    assert curve.get_drawstyle() == "steps-post"
    assert curve.get_xydata()[:2].tolist() == [[0, 0.5], [2, 1]]


def test_the_legend_tells_published_from_measured():
    assert labels_of(comparison_chart(compared("li2002"), ["N_f", "N_g"], View())) == [
        r"SSARC$_\mathrm{q}$K (published)",
        "A-SQP (published)",
        "ssarc (measured; adds safeguards)",
    ]


def test_published_times_are_not_passed_off_as_comparable():
    chart = comparison_chart(compared("paper"), ["CPU"], View())
    assert "another machine" in labels_of(chart)[0]
    assert "not comparable" in chart.caption


def test_the_legend_owns_up_to_missing_results():
    chart = chart_of([row("P", "a"), row("Q", "a"), row("Q", "b")], ["N_f", "N_g"])
    assert labels_of(chart) == ["a", "b (no result on 1)"]


def test_the_legend_is_inside_the_picture_and_the_caption_in_its_metadata():
    chart = comparison_chart(compared("li2002"), ["N_f", "N_g"], View())
    picture = Image.open(io.BytesIO(profile_drawing(chart).content(".png")))
    assert picture.info["Description"] == chart.caption
    pixels = np.asarray(picture.convert("L"))
    assert min(edge.min() for edge in (pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1])) == 255


def looks(*solvers):
    chart = chart_of([row(solver=solver) for solver in solvers])
    styles = line_styles(chart.series)
    drawn = [handle.get_color() for handle in legend_of(chart).legend_handles]
    assert drawn == [styles[solver]["color"] for solver in solvers]
    return styles


def test_curves_differ_without_colour():
    styles = looks("ssarc", "ipopt", *(f"s{i}" for i in range(20)))
    assert len({(style["dashes"], style["marker"]) for style in styles.values()}) == 22


def test_a_solver_keeps_its_colour_and_dashes_in_any_company():
    few, many = looks("mine", "uno"), looks("ssarc", "uno", *"abcdefg", "mine")
    for solver in few:
        assert [few[solver][key] == many[solver][key] for key in ("color", "dashes")] == [True] * 2
    assert few["mine"]["color"] == "#BA14C9"  # and in every process


@pytest.mark.parametrize(
    ("view", "scale", "corners"),
    [
        ({"end": 2}, "linear", [[0, 0.5], [1, 0.5]]),
        ({"linear": True, "end": 10}, "linear", [[1, 0.5], [4, 1], [10, 1]]),
        (
            {"data": True, "linear": True, "end": 9},
            "linear",
            [[0, 0], [1, 0], [2, 0.5], [4, 1], [9, 1]],
        ),
        ({"data": True, "end": 3}, "log", [[1 / 1.5, 0], [1, 0], [2, 0.5], [3, 0.5]]),
    ],
)
def test_each_view_has_its_axis(view, scale, corners):
    rows = [
        row("P", "a", cost=12),
        row("P", "b", cost=3),
        row("Q", "a", cost=6),
        row("Q", "b", cost=6),
    ]
    (axes,) = profile_figure(chart_of(rows, **view)).axes
    np.testing.assert_allclose(axes.lines[0].get_xydata(), corners)
    assert axes.get_xscale() == scale
    assert axes.get_xlim() == pytest.approx((corners[0][0], corners[-1][0]))


def test_the_legend_owns_up_to_another_tolerance_and_machine():
    rows = [row("P", "a"), row("P", "b", tol=1e-6, machine="Z80 [2]")]
    assert chart_of(rows, ["CPU"]).legend == [
        "a (tol 1e-8)",
        "b (tol 1e-6; CPU from another machine)",
    ]
