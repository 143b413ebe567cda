"""SSARC_qK, a solver for smooth constrained optimisation, and a benchmark tool around it."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.2.0"
# `import *` takes only these. It must neither load matplotlib nor hide a script's own `run`.
__all__ = ["__version__", "load", "minimize", "ssarc"]

if TYPE_CHECKING:
    from ssarc_bench.api.running import load_problem as load_problem
    from ssarc_bench.api.running import run as run
    from ssarc_bench.api.showing import convergence as convergence
    from ssarc_bench.api.showing import profile as profile
    from ssarc_bench.api.showing import table as table
    from ssarc_bench.bench.storing.store import load
    from ssarc_bench.scipy_api.minimize import minimize, ssarc
else:
    # Each is imported at first use, so that the command line starts without SciPy or pandas.
    _MODULES = {
        **dict.fromkeys(("load_problem", "run"), "api.running"),
        **dict.fromkeys(("convergence", "profile", "table"), "api.showing"),
        **dict.fromkeys(("minimize", "ssarc"), "scipy_api.minimize"),
        "load": "bench.storing.store",
    }

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_MODULES})
