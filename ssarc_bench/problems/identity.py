"""What makes two problems of one name the same, whatever the source and the machine."""

import ast
import hashlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple


class Identity(NamedTuple):
    params: str  # every parameter, defaults too, in one order and one spelling
    digest: str  # of the definition; "" for a built-in model that CUTEst lacks
    edition: str = ""  # of the collection, if it states one


def canonical(values: Mapping[str, Any]) -> str:
    return " ".join(f"{key}={_spelling(values[key])}" for key in sorted(values))


def _spelling(value: Any) -> str:
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return str(int(value) if is_whole else value)


def digest_of(texts: Iterable[str]) -> str:
    return hashlib.sha256(repr(list(texts)).encode()).hexdigest()[:12]


def meaning_of_code(path: Path) -> str:
    """A Python file without its comments, docstrings, layout and line ends."""
    data = path.read_bytes()
    try:
        return repr(_plain(ast.parse(data)))
    except (SyntaxError, ValueError, RecursionError):  # compiled, broken or a very long formula
        return hashlib.sha256(data).hexdigest()


def _plain(node: Any) -> Any:
    """`ast.dump` would differ from one Python to the next, in the fields that are empty."""
    if isinstance(node, list):
        return [_plain(item) for item in node if not _is_docstring(item)]
    if not isinstance(node, ast.AST):
        return node
    fields = ((key, _plain(value)) for key, value in ast.iter_fields(node))
    return type(node).__name__, [field for field in fields if field[1] not in (None, [])]


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
