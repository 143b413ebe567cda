"""Plain text as LaTeX: whatever a user wrote is set as written, and never obeyed."""

import re
import unicodedata

from ssarc_bench.report.text import printable, typeset

# What solvers' messages and our own notes are likely to hold.
_MATHS = {
    **{"α": "alpha", "β": "beta", "γ": "gamma", "ε": "varepsilon", "λ": "lambda", "μ": "mu"},
    **{"ρ": "rho", "σ": "sigma", "τ": "tau", "Δ": "Delta", "∇": "nabla", "∞": "infty"},
    **{"±": "pm", "×": "times", "≤": "leq", "≥": "geq", "‖": "|"},
}
_ESCAPES = {
    **{character: "\\" + character for character in "#$%&_{}"},
    **{character: f"$\\{name}$" for character, name in _MATHS.items()},
    # Braces keep these from becoming an argument of the \\ before them, or a ligature.
    **{character: f"{{{character}}}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "…": r"\dots{}",
    "−": "$-$",
    "ß": r"\ss{}",
    "ø": r"\o{}",
}
_ACCENTS = {
    "\u0300": "`",
    "\u0301": "'",
    "\u0302": "^",
    "\u0303": "~",
    "\u0308": '"',
    "\u0327": "c",
}
# Mathematics, a command with its arguments, an escaped character, or a tie.
_OWN_LATEX = re.compile(
    r"(\$[^$]+\$|\\\(.+?\\\)|\\[A-Za-z]+\*?(?:\[[^]]*\]|\{(?:[^{}]|\{[^{}]*\})*\})*|\\.|~|-{2,3})"
)


def own_words(text: str) -> str:
    """A caption that the user typed: its LaTeX is kept, and a bare % or _ is still safe."""
    parts = _OWN_LATEX.split(text)
    return "".join(part if index % 2 else prose(part) for index, part in enumerate(parts))


def prose(text: str) -> str:
    return typeset(printable(text), _escape, _symbol)


def _symbol(symbol: str) -> str:
    if symbol == "SSARC_qK":
        return r"$\mathrm{SSARC_qK}$"
    if symbol.startswith("1e-"):
        return f"$10^{{{symbol[2:]}}}$"
    return f"$N_{{{symbol[2:]}}}$" if symbol.startswith("N_") else f"$\\{symbol}$"


def _escape(text: str) -> str:
    return "".join(map(_character, text)).replace("--", "-{}-").replace("--", "-{}-")


def _character(character: str) -> str:
    """Only ASCII comes out, so any engine and any font encoding can set it."""
    if character in _ESCAPES or character.isascii():
        return _ESCAPES.get(character, character)
    parts = unicodedata.normalize("NFD", character)
    letter, accent = parts[0], parts[1:]
    if letter.isascii() and accent in _ACCENTS:
        return f"\\{_ACCENTS[accent]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"
