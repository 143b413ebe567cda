"""The solver's settings. A preset is one choice of them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from difflib import get_close_matches
from typing import Any, NamedTuple

from ssarc_bench.errors import InputError
from ssarc_bench.solver.interior.barrier_parameter import RULES


@dataclass(frozen=True)
class Options:
    """The defaults are the paper's. docs/method.md explains each one."""

    tol: float = 1e-8
    max_iter: int = 1000
    hessian: str = "exact"
    memory: int = 10
    dense_size: int = 100

    beta0: float = 1.0
    mu0: float = 0.01
    gamma1: float = 0.1
    gamma2: float = 5.0
    eta1: float = 0.01
    eta2: float = 0.75
    tau1: float = 2.0
    tau2: float = 1.0
    nu: float = 1e-4
    xi: float = 0.1
    zeta: float = 0.01
    shift_min: float = 1e-5
    shift_ratio: float = 10**0.5
    shift_count: int = 31
    lagrangian_merit: bool = False

    radii: bool = False
    first_radius: float = 1.0
    interpolation: bool = False
    damping: bool = False
    scaling: bool = False
    adaptive_penalty: bool = False
    natural_monotonicity: bool = False
    valley: bool = False
    accurate_steps: int = 0
    precondition: bool = False
    tensor: bool = False
    extrapolation: bool = False
    second_order: bool = False
    restarts: int = 0

    barrier_parameter: str = "mehrotra"

    @property
    def takes_limits(self) -> bool:
        """The paper's rule for β is made for equations."""
        return self.interpolation or self.radii


class Goal(NamedTuple):
    """When a solve is over. With no `tol`, that is when Newton's step no longer matters."""

    tol: float | None  # of Res
    ftol: float | None = None  # of the step's change in f and in c; it only tightens
    xtol: float | None = None  # of the step's length; likewise


_SAFEGUARDS_ON: dict[str, Any] = {
    "interpolation": True,
    "damping": True,
    "scaling": True,
    "adaptive_penalty": True,
    "natural_monotonicity": True,
    "valley": True,
    "accurate_steps": 30,
    "precondition": True,
    "tensor": True,
    "extrapolation": True,
    "second_order": True,
    "restarts": 6,
}
# Each safeguard's option, and the value that turns it off.
SAFEGUARDS = {name: str(getattr(Options, name)).lower() for name in _SAFEGUARDS_ON}

_SSARC = Options(
    beta0=1e16,  # so that the first step is Newton's, unless that is too long
    gamma2=10.0,
    eta1=1e-4,
    nu=0.5,
    xi=0.01,
    zeta=0.5,
    # From 1e-32 to 1e24, eight rungs a decade. Only the rungs that are looked at cost anything.
    shift_min=1e-32,
    shift_ratio=10**0.125,
    shift_count=449,
    **_SAFEGUARDS_ON,
)
PRESETS = {
    "ssarc": _SSARC,
    "ssarc-tr": replace(_SSARC, radii=True),
    "ssarc-paper": Options(),
    "ssarc-lagrangian": Options(lagrangian_merit=True),
}

OPTION_NAMES = tuple(field.name for field in fields(Options))
_HESSIANS = ("exact", "products", "quasi-newton", "sr1", "bfgs")
_SWITCHES = {"true": True, "on": True, "1": True, "false": False, "off": False, "0": False}
_RANGES: list[tuple[str, str, Callable[[Any], bool]]] = [
    ("hessian", f"one of {', '.join(_HESSIANS)}", lambda value: value in _HESSIANS),
    ("gamma1 eta1 eta2 nu", "a number between 0 and 1", lambda value: 0 < value < 1),
    ("zeta", "a number above 0 and at most 1", lambda value: 0 < value <= 1),
    ("gamma2 tau1 shift_ratio", "a finite number above 1", lambda value: 1 < value < math.inf),
    ("barrier_parameter", f"one of {', '.join(RULES)}", lambda value: value in RULES),
    ("first_radius", "a number above 0, or inf", lambda value: value > 0),
    ("memory shift_count", "a whole number above 0", lambda value: value > 0),
]
_RANGE_OF = {name: (text, test) for names, text, test in _RANGES for name in names.split()}
_RANGE_OF_TYPE: dict[type, tuple[str, Callable[[Any], bool]]] = {
    bool: ("true or false", lambda value: True),
    int: ("a whole number, 0 or more", lambda value: value >= 0),
    float: ("a finite number above 0", lambda value: 0 < value < math.inf),
}


def with_changes(options: Options, changes: Mapping[str, Any]) -> Options:
    """The values may be text, as on a command line."""
    values = {name: _read(name, value) for name, value in changes.items()}
    options = replace(options, **values)
    if options.eta1 >= options.eta2:
        raise InputError(f"eta1 is {options.eta1:g}; it must be below eta2, {options.eta2:g}.")
    ladder_span = (options.shift_count - 1) * math.log10(options.shift_ratio)
    if math.log10(options.shift_min) + ladder_span > 100 or ladder_span > 300:
        raise InputError("The shifts go past 1e100. Lower shift_min, shift_ratio or shift_count.")
    return options


def _read(name: str, given: Any) -> Any:
    if name not in OPTION_NAMES:
        hint = "".join(
            f"Did you mean {near}? " for near in get_close_matches(name, OPTION_NAMES, 1)
        )
        raise InputError(f"There is no option {name!r}. {hint}They are {', '.join(OPTION_NAMES)}.")
    kind = type(getattr(Options, name))
    text = str(given).strip().lower()
    wanted, is_valid = _RANGE_OF.get(name) or _RANGE_OF_TYPE[kind]
    try:
        value = _SWITCHES[text] if kind is bool else text if kind is str else kind(float(text))
        if is_valid(value) and (kind is not int or value == float(text)):
            return value
    except (KeyError, ValueError, OverflowError):
        pass
    raise InputError(f"The option {name} is {given!r}; it must be {wanted}.")
