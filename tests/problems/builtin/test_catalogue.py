import subprocess
import sys

import pytest

from ssarc_bench.errors import InputError
from ssarc_bench.problems.builtin import catalogue
from ssarc_bench.problems.spec import ProblemSpec


def spec(text):
    name, _, params = text.partition(" ")
    return ProblemSpec.from_row(name, params)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("HS666", "Did you mean HS66"),
        ("HS6 N=3", "takes no parameters: remove N=3"),
        ("BRATU2D LAMDA=4", "no parameter LAMDA; it takes P, LAMBDA. Did you mean LAMBDA"),
        ("DTOC5 n=10", "Did you mean N"),
        ("DTOC5 SIZE=10", "it takes N"),
        ("DTOC5 N=10 N=20", "N twice"),
        ("DTOC5 N=1", "whole number from 2"),
        ("DTOC5 N=-5", "whole number from 2"),
        ("DTOC5 N=10.5", "whole number"),
        ("DTOC5 N=ten", "whole number"),
        ("DTOC5 N=1_0", "whole number"),
        ("DTOC5 N=", "whole number"),
        ("DTOC5 N=1e999", "whole number"),
        ("BRATU2D LAMBDA=nan", "must be a number"),
        ("BRATU2D LAMBDA=4,5", "must be a number"),
        ("CHANDHEU C=1.5", "from 0 to 1"),
        ("LI2002-FIT SIGMA=-1", "at least 0"),
        ("BROWNALE N=9", "from 10"),
        ("DTOC5 N=6000000", "11,999,999 variables.*limit is 10,000,000"),
        ("BRATU3D P=10000000", "limit is 10,000,000"),
        ("ORTHREGA LEVELS=1000000", "from 1 to 11"),
        ("CHANDHEU N=100000", "to 5000"),
        ("MSQRTA P=1000", "to 250"),
    ],
)
def test_bad_input_is_named(text, message):
    for call in (catalogue.check, catalogue.size, lambda s: catalogue.load(s, "hold")):
        with pytest.raises(InputError, match=message):
            call(spec(text))


@pytest.mark.parametrize("value", ["1000", "1e3", "1000.0", "+1000", "1.0D+3"])
def test_a_number_may_be_spelt_in_any_usual_way(value):
    assert catalogue.size(spec(f"DTOC5 N={value}")) == (1999, 999)


def test_a_million_variables_are_allowed():
    assert catalogue.size(spec("BROYDN3D N=1000000")) == (10**6, 10**6)


def test_defaults_are_the_sif_files():
    assert catalogue.defaults("HS6") == {}
    assert catalogue.defaults("BRATU2D") == {"P": "72", "LAMBDA": "4.0"}
    assert catalogue.size(spec("HAGER2")) == (5001, 2500)


@pytest.mark.parametrize("name", catalogue.names())
def test_defaults_written_out_change_nothing(name):
    written_out = ProblemSpec(name, tuple(catalogue.defaults(name).items()))
    form = catalogue.form(written_out)
    assert catalogue.size(ProblemSpec(name)) == (len(form.start), form.p)


def test_listing_and_checking_do_not_import_casadi():
    script = (
        "import sys\n"
        "from ssarc_bench.problems.builtin import catalogue\n"
        "from ssarc_bench.problems.spec import ProblemSpec\n"
        "sizes = [catalogue.size(ProblemSpec(name)) for name in catalogue.names()]\n"
        "print(len(sizes), 'casadi' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == f"{len(catalogue.names())} False\n", done.stderr
