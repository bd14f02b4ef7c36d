"""What all pictures share: text that stays text, and saving. No window is ever opened."""

from __future__ import annotations

import os
import warnings
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Annotation

from tbt_planner.errors import InputError
from tbt_planner.files import atomic_path, check_writable, printable

FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")


def label(axes: Axes, point: tuple[float, float], text: str, *, lift: float = 0, **style: Any) -> Annotation:
    """Write a user's text, ``lift`` points above a point. A ``$`` in it starts no formula."""
    style = {"ha": "center", "va": "center", "textcoords": "offset points", **style}
    note = axes.annotate(printable(text), point, (0, lift), parse_math=False, usetex=False, **style)
    note.set_in_layout(False)
    return note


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
    with atomic_path(path) as draft, warnings.catch_warnings():
        # A letter that the font lacks is drawn as a box, which says as much.
        warnings.filterwarnings("ignore", r"Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(draft, format=suffix, dpi=130)
