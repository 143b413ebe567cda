"""Small systems of equations, f = 0.

Buckley: A. R. Buckley, Test functions for unconstrained minimization, report 1989CS-3, Dalhousie
University, 1989.
Himmelblau: D. M. Himmelblau, Applied Nonlinear Programming, McGraw-Hill, 1972.
MGH: J. J. Moré, B. S. Garbow and K. E. Hillstrom, Testing unconstrained optimization software,
ACM Trans. Math. Software 7 (1981), 17-41.
OPTIMA: the OPTIMA user manual, issue 8, Hatfield Polytechnic, 1989.
"""

from ssarc_bench.problems.builtin.elementary import cos, exp, sin, single
from ssarc_bench.problems.builtin.family import Family
from ssarc_bench.problems.builtin.forms import Formulas, Point

family = Family()


@family.small([0, 0])
def booth(x: Point) -> Formulas:
    """Buckley, problem 36."""
    x1, x2 = x
    return 0, [x1 + 2 * x2 - 7, 2 * x1 + x2 - 5]


@family.small([0, 0])
def cluster(x: Point) -> Formulas:
    """Buckley, problem 207."""
    x1, x2 = x
    return 0, [(x1 - x2**2) * (x1 - sin(x2)), (cos(x2) - x1) * (x2 - cos(x1))]


@family.small([-1.2, 1])
def cubene(x: Point) -> Formulas:
    """Buckley, problem 5."""
    x1, x2 = x
    return 0, [x1 - 1, 10 * (x2 - x1**3)]


@family.small([0.5, 0.5])
def gottfr(x: Point) -> Formulas:
    """Buckley, problem 208."""
    x1, x2 = x
    return 0, [x1 - single(0.1136) * (x1 + 3 * x2) * (1 - x1), x2 + 7.5 * (2 * x1 - x2) * (1 - x2)]


@family.small([0.1] * 3)
def hatfldf(x: Point) -> Formulas:
    """OPTIMA, page 47."""
    x1, x2, x3 = x
    return 0, [x1 + x2 * exp(t * x3) - y for t, y in enumerate([0.032, 0.056, 0.099], start=1)]


@family.small([1] * 25)
def hatfldg(x: Point) -> Formulas:
    """OPTIMA, page 49."""
    y = [0, *x, 0]
    return 0, [y[i] * (1 + y[i - 1] - y[i + 1]) - y[13] + 1 for i in range(1, 26)]


@family.small([8, 9])
def himmelba(x: Point) -> Formulas:
    """Himmelblau, problem 25."""
    x1, x2 = x
    return 0, [4 * (x1 - 5), x2 - 6]


@family.small([1, 1])
def himmelbc(x: Point) -> Formulas:
    """Himmelblau, problem 28."""
    x1, x2 = x
    return 0, [x1**2 + x2 - 11, x1 + x2**2 - 7]


@family.small([-1.2, 2, 0])
def himmelbe(x: Point) -> Formulas:
    """Himmelblau, problem 30."""
    x1, x2, x3 = x
    return 0, [0.25 * (x1 + x2) ** 2 - x3, 1 - x1, 1 - x2]


@family.small([0, 1])
def hypcir(x: Point) -> Formulas:
    """Buckley, problem 214."""
    x1, x2 = x
    return 0, [x1 * x2 - 1, x1**2 + x2**2 - 4]


@family.small([0, 1])
def powellbs(x: Point) -> Formulas:
    """MGH, problem 3."""
    x1, x2 = x
    return 0, [1e4 * x1 * x2 - 1, exp(-x1) + exp(-x2) - 1.0001]


@family.small([3, 1])
def powellsq(x: Point) -> Formulas:
    """M. J. D. Powell, A hybrid method for nonlinear equations, 1970; Buckley, problem 217."""
    x1, x2 = x
    return 0, [x1**2, 10 * x1 / (x1 + single(0.1)) + 2 * x2**2]


@family.small([2, 5, 1])
def recipe(x: Point) -> Formulas:
    """Buckley, problem 155."""
    x1, x2, x3 = x
    return 0, [x1 - 5, x2**2, x3 / (x2 - x1)]


@family.small([-1.2, 1])
def rsnbrne(x: Point) -> Formulas:
    """MGH, problem 1."""
    x1, x2 = x
    return 0, [10 * (x2 - x1**2), x1 - 1]


@family.small([4.712389, -1])
def sinvalne(x: Point) -> Formulas:
    """Y. Xiao and F. Zhou, Computing 48 (1992), 303-317, problem 4.2."""
    x1, x2 = x
    return 0, [10 * (x2 - sin(x1)), x1 / 2]


@family.small([100, -1, 2.5])
def zangwil3(x: Point) -> Formulas:
    """Buckley, problem 13."""
    x1, x2, x3 = x
    return 0, [x1 - x2 + x3, -x1 + x2 + x3, x1 + x2 - x3]
