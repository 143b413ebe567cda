import math
from dataclasses import asdict

import pytest

from ssarc_bench.errors import InputError
from ssarc_bench.solver.options import PRESETS, SAFEGUARDS, with_changes

SSARC, PAPER = PRESETS["ssarc"], PRESETS["ssarc-paper"]


def test_the_paper_preset_has_the_printed_parameters():
    printed = dict(gamma1=0.1, gamma2=5, eta1=0.01, eta2=0.75, tau1=2, tau2=1, nu=1e-4, xi=0.1)
    assert asdict(PAPER).items() >= {**printed, "zeta": 0.01, "shift_count": 31}.items()
    assert with_changes(PAPER, {"lagrangian_merit": "on"}) == PRESETS["ssarc-lagrangian"]


@pytest.mark.parametrize("preset", PRESETS.values(), ids=PRESETS)
def test_every_option_survives_being_written_as_text(preset):
    texts = {name: str(value) for name, value in asdict(preset).items()}
    assert with_changes(SSARC, texts) == with_changes(PAPER, texts) == preset


def test_each_safeguard_is_on_in_ssarc_and_off_in_the_paper():
    for name, off in SAFEGUARDS.items():
        assert with_changes(SSARC, {name: off}) != SSARC
    bare = asdict(with_changes(SSARC, SAFEGUARDS))
    differing = {name for name, value in asdict(PAPER).items() if bare[name] != value}
    ladder = {"shift_min", "shift_ratio", "shift_count"}
    assert differing == {"beta0", "gamma2", "eta1", "nu", "xi", "zeta", *ladder}


def test_the_trust_region_preset_differs_in_its_control_alone():
    assert with_changes(SSARC, {"radii": "true"}) == PRESETS["ssarc-tr"] != SSARC


@pytest.mark.parametrize(
    ("name", "given", "value"),
    [
        ("max_iter", "1e3", 1000),
        ("beta0", 2, 2.0),
        ("first_radius", "inf", math.inf),
        ("tensor", " Off ", False),
        ("tensor", 1, True),
        ("hessian", "SR1", "sr1"),
    ],
)
def test_a_value_takes_the_type_of_its_option(name, given, value):
    read = getattr(with_changes(SSARC, {name: given}), name)
    assert read == value and type(read) is type(value)


@pytest.mark.parametrize(
    ("name", "given", "message"),
    [
        ("tensr", "1", "Did you mean tensor"),
        ("max_iter", "2.5", "whole number"),
        ("max_iter", "inf", "whole number"),
        ("restarts", "-1", "0 or more"),
        ("beta0", "nan", "finite number above 0"),
        ("beta0", "", "finite number above 0"),
        ("tol", None, "finite number above 0"),
        ("gamma1", "1", "between 0 and 1"),
        ("shift_ratio", "1", "above 1"),
        ("barrier_parameter", "fixed", "one of mehrotra"),
        ("tensor", "maybe", "true or false"),
        ("hessian", "lbfgs", "one of exact"),
        ("eta1", "0.9", "below eta2"),
        ("shift_count", "100000", "shifts go past"),
    ],
)
def test_a_bad_option_is_named_with_what_it_must_be(name, given, message):
    with pytest.raises(InputError, match=message) as error:
        with_changes(SSARC, {name: given})
    assert name in str(error.value)
