"""How each solver's curve is drawn. It follows from the name, so it is alike in every figure."""

import colorsys
import hashlib
from collections.abc import Sequence
from typing import Any

from ssarc_bench.report.cases import REPORTED
from ssarc_bench.report.results import PUBLISHED, Series

Style = dict[str, Any]

_DASHES = ((), (4, 1.5), (1, 1.2), (6, 1.5, 1, 1.5), (3, 1, 1, 1, 1, 1), (9, 2), (2, 3))
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*", "<", ">", "h")
# Black, the darker colours of Okabe and Ito's palette for colour-blind readers, and grey.
_BLACK, _RED, _BLUE, _GREEN = "#000000", "#D55E00", "#0072B2", "#009E73"
_PINK, _ORANGE, _SKY, _GREY = "#CC79A7", "#E69F00", "#56B4E9", "#666666"
# A colour, and the places of the dashes and the marker.
_CHOSEN = {
    "ssarc": (_BLACK, 0, 0),
    "ipopt": (_RED, 1, 1),
    "uno": (_BLUE, 2, 2),
    "pounce": (_GREEN, 3, 3),
    "slsqp": (_PINK, 4, 4),
    "trust-constr": (_ORANGE, 5, 5),
    "l-bfgs-b": (_SKY, 6, 6),
    "trust-krylov": (_GREY, 1, 7),
    "ssarc-tr": (_GREY, 5, 8),
    "ssarc-paper": (_GREEN, 6, 9),
    "ssarc-lagrangian": (_PINK, 2, 10),
}
_PUBLISHED_SSARC, _PUBLISHED_RIVAL = (_BLUE, 1, 2), (_RED, 3, 1)


def line_styles(all_series: Sequence[Series]) -> dict[str, Style]:
    """By label. Results that were not measured here have hollow markers."""
    styles: dict[str, Style] = {}
    taken = set()
    for series in sorted(all_series, key=lambda series: (series.name not in _CHOSEN, series.label)):
        colour, dashes, marker = _look(series)
        for _ in _MARKERS:  # only the marker gives way, so that curves differ without colour too
            marker = (marker + ((dashes, marker) in taken)) % len(_MARKERS)
        taken.add((dashes, marker))
        styles[series.label] = {
            "color": colour,
            "dashes": _DASHES[dashes],
            "marker": _MARKERS[marker],
            "markerfacecolor": "white" if series.origin in (PUBLISHED, REPORTED) else colour,
        }
    return {series.label: styles[series.label] for series in all_series}


def _look(series: Series) -> tuple[str, int, int]:
    if series.origin == PUBLISHED:
        return _PUBLISHED_SSARC if series.name.startswith("SSARC") else _PUBLISHED_RIVAL
    if series.name in _CHOSEN:
        return _CHOSEN[series.name]
    hue, shade, dashes, marker, *_ = hashlib.sha256(ascii(series.name).encode()).digest()
    parts = colorsys.hsv_to_rgb(hue / 256, 0.9, 0.55 + shade / 1024)  # dark enough for white paper
    colour = "#" + "".join(f"{round(255 * part):02X}" for part in parts)
    return colour, 1 + dashes % (len(_DASHES) - 1), marker % len(_MARKERS)
