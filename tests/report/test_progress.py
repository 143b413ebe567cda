"""Convergence plots."""

import numpy as np
import pytest

from ssarc_bench.errors import InputError
from ssarc_bench.report.progress import MAX_PANELS, progress_of
from ssarc_bench.report.progress_figure import progress_drawing
from tests.report.samples import row, shown, traced

# Each point is (N_f, f, violation, Res).
NEWTON = traced("P", "newton", [(1, 10, 0, 9), (3, -4, 2, 5), (6, 1, 0, 1e-9)])
SEARCH = traced("P", "search", [(1, 10, 0, None), (90, 3, 0, None), (99, 2, 0, 1)], "stalled")


def plot(*rows, metrics=(), against=None, max_violation=None, linear=False):
    return progress_drawing(progress_of(shown(*rows), metrics, against, max_violation), linear)


def curves(drawing):
    groups = drawing.to_frame().groupby(["metric", "solver"])
    return {key: found[["cost", "value"]].to_numpy().tolist() for key, found in groups}


def test_each_solver_has_a_curve_of_each_quantity():
    assert curves(plot(NEWTON, SEARCH, metrics=["res", "f"])) == {
        ("Res", "newton"): [[1, 9], [3, 5], [6, 1e-9]],
        ("Res", "search"): [[99, 1]],
        ("f", "newton"): [[1, 9], [3, -5], [6, 0]],  # f_best is 1, as -4 is infeasible
        ("f", "search"): [[1, 9], [90, 2], [99, 1]],
    }
    assert curves(plot(NEWTON, metrics=["f"], max_violation=2))["f", "newton"][-1] == [6, 5]


def test_the_defaults_give_every_solver_a_curve():
    assert {metric for metric, _ in curves(plot(NEWTON))} == {"Res"}
    assert {metric for metric, _ in curves(plot(NEWTON, SEARCH))} == {"f", "violation"}
    no_f = traced("P", "no f", [(1, 10, 0, 9), (2, 1, 0, 0)], N_f=0)
    assert set(plot(NEWTON, no_f).to_frame()["against"]) == {"N_g"}
    forced = plot(NEWTON, no_f, against="N_f")
    assert [*curves(forced)] == [("Res", "newton")]
    assert "no f has no curve of Res against N_f on P." in forced.caption


def test_an_infeasible_f_is_pale_and_a_zero_lies_on_a_floor_that_says_so():
    figure = plot(NEWTON, metrics=["f"]).figure()
    (axes,) = figure.axes
    solid, pale, end = axes.lines
    floor = axes.get_yticks()[0]
    np.testing.assert_array_equal(solid.get_ydata(), [9, np.nan, floor])
    np.testing.assert_array_equal(pale.get_ydata(), [9, 5, floor])
    assert pale.get_alpha() < 1 and end.get_xydata().tolist() == [[6, floor]]
    assert r"\leq" in axes.get_yticklabels()[0].get_text()
    assert "violation above 1e-6" in figure.legends[0].get_texts()[-1].get_text()


def test_costs_that_differ_widely_get_a_logarithmic_axis_unless_that_is_declined():
    drawings = plot(NEWTON), plot(NEWTON, SEARCH), plot(NEWTON, SEARCH, linear=True)
    assert [d.figure().axes[0].get_xscale() for d in drawings] == ["linear", "log", "linear"]


def test_names_stay_text_and_extreme_values_are_drawn():
    odd = traced(r"$\x{$", r"_$\y{$", [(1, 1e300, 0, 1e308), (2, 0, 0, 1e-320)])
    idle = row("Q", r"_$\y{$", "unsupported", cost=None)
    assert plot(odd, idle, metrics=["Res", "violation"]).content(".svg").startswith(b"<?xml")


@pytest.mark.parametrize(
    ("rows", "arguments", "message"),
    [
        ([row()], {}, "A convergence plot needs the history"),
        ([row(status="unsupported")], {}, "nothing to plot"),
        ([NEWTON], {"metrics": ["N_f"]}, "Res, violation or f"),
        ([NEWTON], {"against": "Res"}, "N_hv or CPU"),
        ([NEWTON], {"against": "N_h"}, "No solver has a curve"),
        ([NEWTON | {"problem": f"P{k}"} for k in range(MAX_PANELS + 1)], {}, "--problem P0"),
    ],
)
def test_what_cannot_be_plotted_is_refused(rows, arguments, message):
    with pytest.raises(InputError, match=message):
        plot(*rows, **arguments)
