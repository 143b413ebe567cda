import dataclasses

import pytest

from ssarc_bench.errors import InputError
from ssarc_bench.problems.builtin import catalogue
from ssarc_bench.problems.sources import select
from ssarc_bench.report.comparisons import KEYS
from ssarc_bench.report.comparisons.catalogue import COMPARISONS, find_comparison
from ssarc_bench.report.comparisons.table import comparison_summary, comparison_table
from ssarc_bench.report.formats import terminal
from ssarc_bench.report.profile import View, comparison_chart
from tests.report.samples import column, compared, notes, plain_table, shown, texts

# Copied from the Sum rows of the paper's appendix, left to right and top to bottom.
PRINTED_SUMS = {
    "liu2011": ["818 610 334 322"],
    "chen2020": ["1443 1664 883"],
    "li2002": ["201 186 682 314"],
    "li2002-fit": ["49 20 28 12 28 12", "55 49 58 50 56 49"],
    "chen2020-maratos": ["26 87 35 35", "92 306 179 183", "378+2F 1263+2F 5F 5F"],
    "chen2020-maratos-lagrangian": ["13 18 17 17"] * 4,
}
SHAPES = {
    "paper": (122, 1e-8),
    "liu2011": (59, 1e-5),
    "chen2020": (104, 1e-8),
    "li2002": (19, 1e-5),
    "li2002-fit": (600, 1e-5),
    "chen2020-maratos": (40, 1e-10),
    "chen2020-maratos-lagrangian": (40, 1e-10),
}


def table_of(key, **arguments):
    return comparison_table(compared(key, **arguments)) if arguments else plain_table(key)


def notes_on(table, problem):
    (cell,) = {cell for cell in table.stub[0].cells if cell.text == problem}
    return " ".join(note.text for note in table.notes if note.mark in cell.marks)


@pytest.mark.parametrize("key", PRINTED_SUMS)
def test_published_sums_come_out_as_printed(key):
    table = table_of(key)
    published = [c for c in table.body if c.origin != "measured" and c.label != "Res"]
    sums = [" ".join(c.cells[i].text for c in published) for i in sorted(table.sum_rows)]
    assert sums[: len(PRINTED_SUMS[key])] == PRINTED_SUMS[key]


@pytest.mark.parametrize("key", COMPARISONS)
def test_each_list_holds_the_problems_of_its_table(key):
    comparison = COMPARISONS[key]
    shipped = select([], "equality.txt" if key == "paper" else f"{key}.txt", "builtin", None)
    assert [s.identity for s, _ in shipped.problems] == [s.identity for s in comparison.specs]
    assert shipped.fixed == "release"
    assert (len(shipped.problems), comparison.tol) == SHAPES[key]


@pytest.mark.parametrize(
    ("key", "misprinted"),
    [("paper", ""), ("liu2011", "BT10 BT12 DECONVNE RECIPE"), ("chen2020", "DECONVNE")],
)
def test_our_problems_have_the_printed_sizes_but_for_the_footnoted_ones(key, misprinted):
    comparison = COMPARISONS[key]
    pairs = zip(comparison.specs, comparison.lines, strict=True)
    differ = [s.name for s, line in pairs if catalogue.size(s) != (int(line["n"]), int(line["p"]))]
    assert differ == misprinted.split()
    assert all(notes_on(table_of(key), name) for name in differ)


def test_a_size_that_differs_from_the_printed_one_is_footnoted():
    table = table_of("paper", changes=lambda spec: {"n": 7, "p": 2} if spec.name == "BT1" else {})
    assert "BT1 (7, 2)" in notes_on(table, "BT1")
    assert not notes_on(table, "BT2")


def test_repeated_figures_are_footnoted_where_the_size_differs():
    table = table_of("chen2020")
    assert "digit for digit" in notes_on(table, "ARTIF")
    assert not notes_on(table, "ARGTRIG")


def test_published_digits_and_marks_stay_as_printed():
    (line,) = (line for line in texts(table_of("chen2020")) if line[0] == "BROYDN3D")
    assert line[:8] == ["BROYDN3D", "500", "500", "14", "14", "I", "5", "1.0741e-09"]


def test_wins_ties_and_losses():
    # A-SQP needs 10 on HS79 and S249, and more elsewhere; HS6 is made to fail.
    def changes(spec):
        return {"status": "stalled"} if spec.name == "HS6" else {"cost": 10}

    summary = table_of("li2002", changes=changes).summary
    against = "ssarc (measured) against A-SQP (published) on N_f"
    assert summary[2].startswith(f"{against}: 16 wins, 2 ties, 1 loss.")
    assert "On the 18 rows that both solve: sum 180 against 666," in summary[2]  # 682 less 16


def test_a_published_infeasible_point_is_in_the_printed_sum_but_not_the_common_one():
    assert column(table_of("chen2020"), "Algorithm 2.1 (published) N_f")[-2:] == ["1443", "1429"]


@pytest.mark.parametrize(
    ("key", "problem", "words"),
    [
        ("paper", "AUG2DC", "mirror image"),
        ("chen2020", "AUG2D", "mirror image"),
        ("chen2020", "DECONVNE", "n = 63"),
        ("liu2011", "DECONVNE", "n = 63"),
        ("liu2011", "BT12", "BT12 is (5, 3)"),
        ("li2002", "HS42", "above the tolerance"),
    ],
)
def test_oddities_are_footnoted_on_their_rows(key, problem, words):
    assert words in notes_on(table_of(key), problem)


def test_what_the_notes_say_of_the_published_figures_is_true():
    lines = COMPARISONS["chen2020"].lines
    above = [r for line in lines if (r := line["rival_Res"]) != "I" and float(r) > 1e-8]
    assert max(map(float, above)) < 1e-5
    assert any(f"on {len(above)} rows" in note.text for note in table_of("chen2020").notes)
    first = {line["problem"]: line for line in COMPARISONS["paper"].lines}
    for line in lines:
        twin = first[line["problem"]]
        assert (line["ssarc_N_f"], float(line["ssarc_Res"])) == (twin["N_f"], float(twin["Res"]))


def test_a_published_infeasible_point_is_a_failure_in_the_profile():
    profile = comparison_chart(compared("chen2020"), ["N_c"], View()).profiles["N_c"]
    assert profile.iloc[-1].tolist() == [103 / 104, 1, 1]


@pytest.mark.parametrize(
    "unlike",
    [{"tol": 1e-8}, {"fixed": "hold"}, {"params": "NDP=12"}, {"start": 1, "seed": 0, "scale": 0.1}],
)
def test_an_unlike_row_does_not_join_and_its_line_stays(unlike):
    table = table_of("liu2011", changes=lambda spec: unlike if spec.name == "BDVALUE" else {})
    cells = column(table, "ssarc (measured) N_f")
    assert (cells[:3], cells[-2:]) == (["5", "M", "5"], ["290+1M", "290"])


def test_signs_of_t_that_differ_show_the_dearer_and_a_footnote():
    differences = {
        "RHO=2 T=-0.1": {"cost": 9, "Res": 3e-3},
        "RHO=2 T=0.01": {"status": "max_iter"},
    }
    table = table_of("chen2020-maratos", changes=lambda s: differences.get(s.params_text, {}))
    cells = column(table, "ssarc (measured) N_f")
    assert cells[:7] == ["9", "F", "5", "5", "5", "24+1F", "5"]
    assert "signs of t give different" in notes_on(table, "2")
    assert not notes_on(table, "10")
    assert column(table, "ssarc (measured) Res")[0] == "3.0e-03"
    # Against 7 at rho = 2: the worse sign, 9 or F, loses.
    assert any("SSARC_qK (published) on N_f: 18 wins, 0 ties, 2 losses" in s for s in table.summary)


def test_rows_that_the_paper_only_describes_are_footnoted():
    table = table_of("chen2020-maratos")
    assert column(table, "Algorithm 2.1 (published) N_f")[-6:] == [*"FFFFF", "5F"]
    assert "prints no rows" in notes_on(table, "1000")


@pytest.mark.parametrize(
    ("failures", "best", "median"),
    [(0, "10", "34.5"), (24, "34", "58.5"), (25, "35", "F"), (50, "F", "F")],
)
def test_best_and_median_of_the_draws(failures, best, median):
    def changes(spec):  # the draws cost 10 to 59, and the cheapest fail
        seed = int(dict(spec.params)["SEED"])
        return {"cost": 10 + seed, "status": "stalled" if seed < failures else "solved"}

    firsts = {line[0]: line[2] for line in texts(table_of("li2002-fit", changes=changes))}
    assert firsts["ssarc, best (measured)"] == best
    assert firsts["ssarc, median (measured)"] == median


def test_draws_that_failed_are_counted_in_a_note():
    failing = {f"OBSERVATIONS=100 SIGMA=0.1 SEED={seed}" for seed in range(3)}
    table = table_of(
        "li2002-fit", changes=lambda s: {"status": "stalled"} if s.params_text in failing else {}
    )
    assert table.summary[0] == "Solved: ssarc 597 of 600."
    note = "Not solved by ssarc (stalled): 100 observations at sigma = 0.1 (3 runs)."
    assert note in map(str, table.notes)


def test_a_missing_draw_is_not_passed_over():
    whole = compared("li2002-fit")
    table = comparison_table(dataclasses.replace(whole, shown=shown(*whole.shown.rows[1:])))
    assert column(table, "sigma = 1.0 N_f")[10:15] == ["M", "5", "5", "5", "15+1M"]


def test_a_metric_that_was_not_published_is_refused():
    with pytest.raises(InputError, match=r"chen2020 has no N_g\. Choose --metric N_f or N_c"):
        comparison_chart(compared("chen2020"), ["N_g"], View())


def test_help_lists_the_keys_of_the_catalogue():
    assert sorted(COMPARISONS) == KEYS


@pytest.mark.parametrize(
    ("solver", "changes", "words"),
    [
        ("ssarc", {}, "it adds safeguards."),
        ("ssarc-tr", {}, "it is a trust-region method, and adds safeguards."),
        ("TR", {"method": "ssarc", "options": "a=1 radii=true"}, "it is a trust-region method"),
        ("QN", {"method": "ssarc", "options": "hessian=sr1"}, "it adds safeguards."),
        ("ssarc", {"version": "0.1.0+898b2724"}, "was a trust-region method."),
        ("ssarc", {"version": ""}, "if its unrecorded version is"),
        ("ssarc-paper", {"options": "restarts=2"}, "it has other options"),
        ("ssarc-paper", {}, None),
        ("ssarc", {"method": "ipopt"}, None),
    ],
)
def test_our_solver_never_passes_for_the_published_one(solver, changes, words):
    both = compared("li2002", [solver], lambda spec: changes)
    for text in (
        " ".join(notes(comparison_table(both))),
        " ".join(notes(comparison_summary(both, ["N_f"], None))),
        comparison_chart(both, ["N_f"], View()).caption,
    ):
        assert ("--solver ssarc-paper is the printed algorithm" in text) == bool(words)
        assert (words or "") in text


@pytest.mark.parametrize("key", ["li2002", "li2002-fit", "chen2020-maratos"])
def test_each_layout_marks_verdicts_and_restarts(key):
    table = table_of(key, changes=lambda spec: {"verdict": "saddle", "restarts": 1})
    assert {cell.marks for c in table.body for cell in c.cells} == {(), ("S", "R")}
    assert {"S", "R"} <= {note.mark for note in table.notes}


def test_the_parameters_of_a_comparison_are_given():
    assert "BDVALUES NDP=10002 X0SCALE=1000.0;" in " ".join(notes(table_of("paper")))


def test_the_summary_of_the_first_table_has_the_published_mean():
    table = comparison_summary(compared("paper"), ["N_f"], 0)
    assert column(table, "Solver") == ["ssarc (measured)", "SSARC_qK (published)"]
    assert column(table, "N_f Mean") == ["5.00", "7.51"]


def test_a_problem_that_is_not_supported_leaves_the_profile_of_a_comparison():
    both = compared(
        "li2002", changes=lambda s: {"status": "unsupported"} if s.name == "HS6" else {}
    )
    chart = comparison_chart(both, ["N_f"], View())
    assert (chart.extent, chart.profiles["N_f"].iloc[-1].tolist()) == ("18 problems", [1, 1, 1])


def test_an_unknown_key_lists_the_known():
    with pytest.raises(InputError, match="paper, liu2011"):
        find_comparison("liu")


@pytest.mark.parametrize("key", ["paper", "liu2011", "chen2020", "li2002"])
def test_in_80_columns_measured_figures_stand_beside_the_published_ones(key):
    shown = [text for text, _ in terminal.lines(plain_table(key), 80)]
    headings = [text for text in shown if text.split()[:1] in (["(published)"], ["(measured)"])]
    assert max(map(len, shown)) <= 80
    assert headings and all("(published)" in text and "(measured)" in text for text in headings)
    assert key != "liu2011" or len(headings) == 1
