"""SSARC_qK, a solver for smooth constrained optimisation, and a benchmark tool around it."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"
__all__ = ["__version__", "load", "minimize", "ssarc"]

if TYPE_CHECKING:
    from ssarc_bench.bench.storing.store import load
    from ssarc_bench.scipy_api.minimize import minimize, ssarc
else:
    # Imported at first use, so that the command line starts without SciPy.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = "bench.storing.store" if name == "load" else "scipy_api.minimize"
        return getattr(import_module(f"{__name__}.{module}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
