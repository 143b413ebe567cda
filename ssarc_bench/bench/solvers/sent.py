"""A solver given as a Python function, packed so that a worker process can run it.

A function from a script or a notebook has no file from which a worker could import it, and a
closure has no name. So it travels by value, with the variables and the helpers that it uses.
"""

import hashlib
import inspect
import io
import pickle
import site
import sys
import sysconfig
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any, Self

import cloudpickle

from ssarc_bench.errors import InputError
from ssarc_bench.problems.user_code import describe_error, source_digest

# Every job carries the function, so its data must stay small beside a worker's memory.
MAX_BYTES = 100 * 2**20


@dataclass(frozen=True)
class SentFunction:
    pickled: bytes = field(repr=False)
    modules: tuple[str, ...]  # those of the user's own that the worker must import

    @classmethod
    def of(cls, function: Callable[..., Any], name: str) -> Self:
        """The function as it is now. `name` is for messages."""
        buffer = io.BytesIO()
        pickler = _Pickler(buffer)
        try:
            with _by_value(inspect.getmodule(innermost(function))):
                pickler.dump(function)
        except Exception as error:  # an object's own way of pickling may raise anything
            raise InputError(
                f"The solver {name} cannot be sent to a worker process: {error}. Make that object "
                "inside the function, or name a solver in a file, as in 'file.py:function'."
            ) from None
        if buffer.tell() > MAX_BYTES:
            raise InputError(
                f"The solver {name} refers to more than {MAX_BYTES >> 20} MB of data. "
                "Let it read them from a file."
            )
        return cls(buffer.getvalue(), tuple(sorted(pickler.modules)))

    def load(self) -> Any:
        """A new copy each time, so that no solve sees the state that another has left."""
        try:
            return pickle.loads(self.pickled)
        except Exception as error:
            raise InputError(f"cannot unpack the solver: {describe_error(error)}") from error

    @property
    def digest(self) -> str:
        """Changes with the function, its data and the user's modules. Call `load` first."""
        digest = hashlib.sha256(self.pickled)
        for module in self.modules:
            digest.update(source_digest(f"{module}:").encode())
        return digest.hexdigest()[:12]


def innermost(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function behind any `functools.partial`."""
    while isinstance(function, partial):
        function = function.func
    return function


class _Pickler(cloudpickle.Pickler):
    """Notes each of the user's modules that is sent only as a name."""

    def __init__(self, buffer: io.BytesIO) -> None:
        super().__init__(buffer)
        self.modules: set[str] = set()

    def reducer_override(self, value: Any) -> Any:
        if inspect.ismodule(value) or inspect.isclass(value) or inspect.isfunction(value):
            module = inspect.getmodule(value)
            is_named = inspect.ismodule(value) or "<" not in value.__qualname__
            by_value = cloudpickle.list_registry_pickle_by_value()
            if module and is_named and is_users(module) and module.__name__ not in by_value:
                self.modules.add(module.__name__)
        return super().reducer_override(value)


@contextmanager
def _by_value(module: ModuleType | None) -> Iterator[None]:
    """Imported afresh, the function's own module would lack what the caller has changed in it."""
    registered = cloudpickle.list_registry_pickle_by_value()
    if module is None or not is_users(module) or module.__name__ in registered:
        yield
        return
    cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        cloudpickle.unregister_pickle_by_value(module)


def is_users(module: ModuleType) -> bool:
    """Whether it is a file of the user's, and neither the main script nor an installed library."""
    file = getattr(module, "__file__", None)
    if file is None or module is sys.modules["__main__"]:
        return False
    ours = str(Path(__file__).parents[2])
    libraries = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return not any(Path(file).is_relative_to(folder) for folder in (ours, *libraries))
