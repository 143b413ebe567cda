"""A user's Python code: finding an object in it, telling its errors, and noticing an edit."""

import ast
import glob
import hashlib
import importlib
import sys
import sysconfig
import traceback
from contextlib import redirect_stdout
from pathlib import Path
from types import ModuleType
from typing import Any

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


def literal(text: str) -> Any:
    """An argument typed on the command line, as a number, True, False, None or else text."""
    for convert in (int, float):
        try:
            return convert(text)
        except ValueError:
            continue
    return {"True": True, "False": False, "None": None}.get(text, text)


def source_digest(reference: str) -> str:
    """Changes with the code behind a loaded reference, so that stale rows are not reused."""
    digest = hashlib.sha256()
    for path in source_files(reference):
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()[:12]


def source_files(reference: str) -> list[Path]:
    """The named file or its whole package, and whatever they import from the same folder."""
    location = reference.rpartition(":")[0]
    if location.endswith(".py"):
        folder, top = Path(location).resolve().parent, Path(location).resolve().stem
    else:
        top = location.partition(".")[0]
        module = sys.modules[top]
        path = module.__path__[0] if hasattr(module, "__path__") else module.__file__
        if path is None:  # built into Python
            return []
        folder = Path(path).parent
    installed = folder.name.endswith("-packages")  # where the neighbours are other libraries
    pending, found = {top}, {}
    while pending:
        name = pending.pop()
        candidates = [*folder.glob(f"{glob.escape(name)}.*"), *(folder / name).rglob("*")]
        found[name] = [path for path in candidates if path.suffix in (".py", ".so")]
        if not installed:
            pending.update(*map(_imported_names, found[name]))
            pending -= found.keys()
    return sorted(path for paths in found.values() for path in paths)


def _imported_names(path: Path) -> set[str]:
    try:
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
    except (SyntaxError, ValueError):  # compiled, or broken and so not in use
        return set()
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module]
    return {name.partition(".")[0] for name in names}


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
