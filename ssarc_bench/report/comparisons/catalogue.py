"""The seven comparisons: their tolerances, columns, credits and footnotes."""

from ssarc_bench.errors import InputError
from ssarc_bench.report.comparisons.by_problem import ByProblem
from ssarc_bench.report.comparisons.comparison import (
    Comparison,
    Footnote,
    Line,
    Printed,
    read_published,
)
from ssarc_bench.report.comparisons.fit import DRAWS, Fit
from ssarc_bench.report.comparisons.powell import LARGEST_RHO, Powell
from ssarc_bench.report.run_table import FIRST_TABLE_COLUMNS
from ssarc_bench.report.text import listed

_LI = (
    "A-SQP is that of Z. F. Li, M. R. Osborne and T. Prvan, Adaptive algorithm for constrained "
    "least-squares problems, J. Optim. Theory Appl. 114 (2002), 423-441."
)
_LIU = (
    "Algorithm 2.2 is that of X. Liu and Y. Yuan, A sequential quadratic programming method "
    "without a penalty function or a filter for nonlinear equality constrained optimization, "
    "SIAM J. Optim. 21 (2011), 545-571."
)
_CHEN = (
    "Algorithm 2.1 is that of Z. Chen, Y.-H. Dai and J. Liu, A penalty-free method with "
    "superlinear convergence for equality constrained optimization, Comput. Optim. Appl. 76 "
    "(2020), 801-833."
)


def _on(names: str, text: str) -> Footnote:
    return Footnote(text, lambda line: line["problem"] in names.split())


_AUG2D = _on(
    "AUG2D AUG2DC", "The printed size fits NX=3 NY=100 and its mirror image; the first is measured."
)
_DECONVNE = _on("DECONVNE", "DECONVNE has n = 63; the printed 61 is that of an older edition.")
_HS65 = _on("HS65", "HS65 is run with its one inequality as an equation, and without its bounds.")
_SIGNS = Footnote(
    "Both signs of t are measured, and the dearer is shown. A published F is a failure after "
    "1000 iterations."
)
_POWELL_COLUMNS = ("N_it", "N_f", "Res")
_POWELL_METHODS = (
    Printed("Algorithm 2.1", "rival_", _POWELL_COLUMNS),
    Printed("SSARC_qK", "ssarc_", _POWELL_COLUMNS),
)
_FIRST_TABLE_SIZES = {line["problem"]: line["n"] for line in read_published("paper")}


def _resized(line: Line) -> bool:
    return line["n"] != _FIRST_TABLE_SIZES[line["problem"]]


_COMPARISONS = (
    ByProblem(
        key="paper",
        title="Comparison with SSARC_qK on the 122 problems of its first table",
        tol=1e-8,
        printed=(Printed("SSARC_qK", "", FIRST_TABLE_COLUMNS),),
        labels=FIRST_TABLE_COLUMNS,
        res_decimals=2,  # so that both halves fit across a page
        footnotes=(
            _AUG2D,
            _HS65,
            Footnote(
                "The published times are from MATLAB R2022a on an Intel Core i5-8265U: they "
                "cannot be compared with the measured ones. The paper prints no sums for this "
                "table; those shown add its printed figures."
            ),
        ),
    ),
    ByProblem(
        key="liu2011",
        title="Comparison with Algorithm 2.2 of Liu and Yuan (2011)",
        tol=1e-5,
        printed=(
            Printed("Algorithm 2.2", "rival_", ("N_f,N_c", "N_g,N_j")),
            Printed("SSARC_qK", "ssarc_", ("N_f,N_c", "N_g,N_j")),
        ),
        labels=("N_f", "N_c", "N_g", "N_j"),
        credit=_LIU,
        footnotes=(
            _on(
                "BT10 BT12 RECIPE",
                "The size is misprinted: BT10 is (2, 2), BT12 is (5, 3) and RECIPE is (3, 3).",
            ),
            _DECONVNE,
        ),
    ),
    ByProblem(
        key="chen2020",
        title="Comparison with Algorithm 2.1 of Chen, Dai and Liu (2020)",
        tol=1e-8,
        printed=(
            Printed("Algorithm 2.1", "rival_", ("N_f", "N_c", "Res")),
            Printed("SSARC_qK", "ssarc_", ("N_f,N_c", "Res")),
        ),
        labels=("N_f", "N_c", "Res"),
        profiled=("N_f", "N_c"),
        credit=_CHEN,
        footnotes=(
            Footnote(
                "The published SSARC_qK figures repeat the paper's first table digit for digit, "
                "although the size differs: ARTIF has the same Res at n = 502 and n = 5002.",
                _resized,
            ),
            _AUG2D,
            _on(
                "BROYDN3D",
                "The Sum of Algorithm 2.1 includes the counts of this row, as printed. "
                "Everywhere else the row counts as its failure.",
            ),
            _DECONVNE,
            Footnote(
                "The published Res of Algorithm 2.1 is above 1e-8, though below 1e-5, on 54 "
                "rows. They count as solved, as in the paper."
            ),
        ),
    ),
    ByProblem(
        key="li2002",
        title="Comparison with A-SQP of Li, Osborne and Prvan (2002) on their Examples 4.2",
        tol=1e-5,
        printed=(
            Printed("SSARC_qK", "ssarc_", ("N_f", "N_g", "Res")),
            Printed("A-SQP", "rival_", ("N_f", "N_g", "Res")),
        ),
        labels=("N_f", "N_g", "Res"),
        res_decimals=1,
        credit=_LI,
        footnotes=(
            _on(
                "HS42",
                "The published Res of A-SQP is above the tolerance. The row counts as solved, as "
                "in the paper.",
            ),
            _HS65,
        ),
    ),
    Fit(
        key="li2002-fit",
        title="Comparison with A-SQP of Li, Osborne and Prvan (2002) on their Example 4.1",
        tol=1e-5,
        printed=(
            Printed("A-SQP", "rival_", ("N_f", "N_g")),
            Printed("SSARC_qK, best", "ssarc_", ("N_f", "N_g")),
        ),
        labels=("N_f", "N_g"),
        credit=_LI,
        footnotes=(
            Footnote(
                f"Each measured figure comes from {DRAWS} noise draws (seeds 0 to {DRAWS - 1}); "
                "they are not the paper's draws, of which it reports the best. The best is the "
                "solved draw with the least N_f, and then N_g. The median is taken for each count "
                "over all draws, with a failure dearer than any solve."
            ),
        ),
    ),
    Powell(
        key="chen2020-maratos",
        title="Powell's problem: the published methods accept steps by the objective function",
        tol=1e-10,
        printed=_POWELL_METHODS,
        labels=_POWELL_COLUMNS,
        res_decimals=1,
        profiled=("N_f",),
        solvers=("ssarc-paper", "ssarc"),
        credit=f"{_CHEN} Its figures here are those of its variant with the objective function.",
        footnotes=(
            Footnote(
                f"The paper prints no rows for rho = {LARGEST_RHO}. The published F marks stand "
                "for its statement that both methods fail there.",
                lambda line: line["rho"] == LARGEST_RHO,
            ),
            _SIGNS,
        ),
    ),
    Powell(
        key="chen2020-maratos-lagrangian",
        title="Powell's problem: the published methods accept steps by the Lagrangian",
        tol=1e-10,
        printed=_POWELL_METHODS,
        labels=_POWELL_COLUMNS,
        res_decimals=1,
        profiled=("N_f",),
        solvers=("ssarc-lagrangian", "ssarc"),
        credit=_CHEN,
        footnotes=(
            _SIGNS,
            Footnote(
                "The published N_it of SSARC_qK equals its N_f, so it seems to count the start as "
                "an iteration. The measured N_it does not."
            ),
        ),
    ),
)
COMPARISONS = {comparison.key: comparison for comparison in _COMPARISONS}


def find_comparison(key: str) -> Comparison:
    if key.lower() not in COMPARISONS:
        raise InputError(f"There is no comparison {key!r}. Choose {listed(COMPARISONS, 'or')}.")
    return COMPARISONS[key.lower()]
