import pytest

from ssarc_bench.errors import InputError
from ssarc_bench.problems.cutest import sif
from ssarc_bench.problems.cutest.size import estimate_variables
from ssarc_bench.problems.cutest.source import checked_text
from ssarc_bench.problems.spec import ProblemSpec


def spec(params):
    return ProblemSpec.from_row("CHAIN", params)


def defaults(text):
    return {key: parameter.default for key, parameter in sif.parameters(text).items()}


def test_only_marked_parameters_are_offered(chain):
    assert defaults(chain) == {"N": "4", "C": "1.5E+0", "N/2": "2"}


def test_any_value_is_written_in_and_no_line_is_lost(chain):
    text = sif.with_parameters(chain, spec("N=1e3 N/2=7 C=-0.00001234567"))
    assert defaults(text) == {"N": "1000", "C": "-1.234567E-5", "N/2": "7"}
    assert text.count("\n") == chain.count("\n")


def test_defaults_spelled_out_change_nothing(chain):
    assert sif.with_parameters(chain, spec("C=1.5 N=4")) == chain


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ("M=3", "no parameter M; it has N, C, N/2"),
        ("N=2.5", "whole number"),
        ("N=1e12", "at most"),
        ("C=0.123456789012345", "12 columns"),
        ("N=20000000", "about 20,000,000 variables"),
        ("N=-1", "no variables"),
        ("M=1 N=2.5", "no parameter M.*\n.*whole number"),
    ],
)
def test_bad_parameters_are_refused_without_decoding(chain, params, cause):
    with pytest.raises(InputError, match=cause):
        checked_text(spec(params), chain)


def test_size_of_a_triangle_a_step_and_a_counter():
    text = """\
 IE 1                   1
 IE 2                   2
 IM N         2         50
VARIABLES
 DO I         1                        N
 DO J         1                        I
 X  X(I,J)
 X  Y(I)
 IA M         M         1
 X  W(M)
 OD J
 OD I
 DO K         1                        N
 DI K         2
 X  Z(K)
 ND
    LAST
"""
    assert estimate_variables(text) == pytest.approx(2 * 5050 + 100 + 50 + 1, rel=0.02)
