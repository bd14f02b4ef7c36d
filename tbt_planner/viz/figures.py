"""What all pictures share: text that stays text, and saving. No window is ever opened."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import matplotlib.path
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Annotation
from matplotlib.textpath import text_to_path

from tbt_planner.errors import InputError
from tbt_planner.files import atomic_path, check_writable, printable

FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
DPI = 130

_LONGEST = 28


def label(axes: Axes, point: tuple[float, float], text: str, *, lift: float = 0, **style: Any) -> Annotation:
    """Write a user's text, ``lift`` points above a point. A ``$`` in it starts no formula."""
    style = {"ha": "center", "va": "center", "textcoords": "offset points", "annotation_clip": False, **style}
    note = axes.annotate(printable(text), point, (0, lift), parse_math=False, usetex=False, **style)
    note.set_in_layout(False)
    return note


def shortened(name: str) -> str:
    """Return a name, cut to fit a label. Its end stays, which often is a number."""
    return name if len(name) <= _LONGEST else f"{name[: _LONGEST - 8]}…{name[-7:]}"


def text_size(text: str, size: float, *, bold: bool = False) -> tuple[float, float]:
    """Return the width and the height, in points, that ``label`` needs at most for this text."""
    ems = sum(_advance(letter, bold) for letter in printable(text))
    return 1.03 * ems * size, 1.1 * size


@lru_cache(maxsize=1024)
def _advance(letter: str, bold: bool) -> float:
    """Return a letter's width as a share of the font's size. Adding these is quicker than setting a text."""
    font = FontProperties(size=1, weight="bold" if bold else "normal")
    with missing_letters_allowed():
        wide, bare = (
            text_to_path.get_text_width_height_descent(f"|{t}|", font, False)[0] for t in (letter, "")
        )
    return float(wide - bare)


def text_outline(text: str, size: float) -> matplotlib.path.Path:
    """Return the outline of a user's text in bold, in points from its middle."""
    vertices, codes = text_to_path.get_text_path(FontProperties(weight="bold"), printable(text), ismath=False)
    points = np.reshape(vertices, (-1, 2)) * size / text_to_path.FONT_SCALE
    if not len(points):
        return matplotlib.path.Path(points)
    drawn = np.not_equal(codes, matplotlib.path.Path.CLOSEPOLY)
    middle = (points[drawn].min(axis=0) + points[drawn].max(axis=0)) / 2
    return matplotlib.path.Path((points - middle) * drawn[:, None], codes)


@contextmanager
def missing_letters_allowed() -> Iterator[None]:
    """Give no warning of a letter that the font lacks. It is drawn as a box, which says as much."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph .* missing|Matplotlib currently does not support")
        yield


def check_picture(path: str | os.PathLike[str]) -> str:
    """Refuse a picture's path that cannot be written, and return its format."""
    check_writable(path)
    suffix = Path(path).suffix[1:].lower() or "png"
    if suffix not in FORMATS:
        known = ", ".join(f".{name}" for name in FORMATS)
        raise InputError(f"cannot draw a '.{suffix}' file; use one of {known}", os.fspath(path))
    return suffix


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write a figure whole or not at all, in the format that the path's suffix names."""
    suffix = check_picture(path)
    with atomic_path(path) as draft, missing_letters_allowed():
        figure.savefig(draft, format=suffix, dpi=DPI)
