"""The solver's settings. A preset is one choice of them."""

from dataclasses import dataclass, replace

SAFEGUARDS: dict[str, str] = {}


@dataclass(frozen=True)
class Options:
    """The defaults are the paper's."""

    tol: float = 1e-8
    max_iter: int = 1000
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
    accurate_steps: int = 0
    dense_size: int = 100
    lagrangian_merit: bool = False
    hessian: str = "exact"
    memory: int = 10


PRESETS = {
    "ssarc": replace(
        Options(), lagrangian_merit=True, beta0=100.0, shift_min=1e-10, shift_count=41
    ),
    "ssarc-paper": Options(),
    "ssarc-lagrangian": Options(lagrangian_merit=True),
}
