"""Find an object in a user's Python code."""

import hashlib
import importlib
import sys
import sysconfig
import traceback
from contextlib import redirect_stdout
from pathlib import Path
from types import ModuleType

from ssarc_bench.errors import InputError
from ssarc_bench.problems.words import nearest_hint


def load_object(reference: str) -> object:
    """The object that `file.py:name` or `package.module:name` stands for."""
    location, _, name = reference.rpartition(":")
    is_file = location.endswith(".py")
    if not name.isidentifier() or not (is_file or all(map(str.isidentifier, location.split(".")))):
        raise InputError(f"{reference!r} is neither file.py:name nor package.module:name")
    try:
        # Standard output is for tables.
        with redirect_stdout(sys.stderr):
            module = _import_file(Path(location)) if is_file else _import_module(location)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot import {location}: {describe_error(error)}") from error
    if not hasattr(module, name):
        hint = nearest_hint(name, (key for key in vars(module) if not key.startswith("_")))
        raise InputError(f"{location} defines no {name}{hint}")
    return getattr(module, name)


def describe_error(error: BaseException) -> str:
    """What a user's code raised, and where, on one line."""
    ours = (str(Path(__file__).parent.parent), "<", *importlib.__path__)
    libraries = tuple(sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib"))
    frames = traceback.extract_tb(error.__traceback__)
    foreign = [frame for frame in frames if not frame.filename.startswith(ours)]
    # The user's innermost line; failing that, the line at which a library raised.
    shown = [frame for frame in foreign if not frame.filename.startswith(libraries)] or foreign
    place = f" ({Path(shown[-1].filename).name}, line {shown[-1].lineno})" if shown else ""
    return " ".join(f"{type(error).__name__}: {error}{place}".split())


def _import_module(name: str) -> ModuleType:
    _make_importable(Path.cwd())
    return importlib.import_module(name)


def _import_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    path = path.resolve()
    # A name of its own, so that `model.py` in two folders, or `random.py`, displaces nothing.
    name = f"{path.stem}_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    if name not in sys.modules:
        _make_importable(path.parent)
        sys.modules[name] = ModuleType(name)
        sys.modules[name].__file__ = str(path)
        try:
            # From the source: bytecode would miss an edit made within the same second.
            exec(compile(path.read_bytes(), path, "exec"), vars(sys.modules[name]))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _make_importable(folder: Path) -> None:
    """Last on the path, so that a user's files never hide an installed library."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()
