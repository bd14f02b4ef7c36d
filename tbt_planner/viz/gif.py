"""Writing an animation."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from tbt_planner.errors import InputError
from tbt_planner.files import atomic_path, check_writable

_LAST_FRAME_SECONDS = 2.5


def check_animation(path: str | os.PathLike[str]) -> None:
    """Refuse an animation's path that cannot be written."""
    check_writable(path)
    if Path(path).suffix.lower() != ".gif":
        raise InputError("an animation is a GIF, so its name must end in .gif", os.fspath(path))


def frame_of(canvas: FigureCanvasAgg) -> Image.Image:
    """Return a copy of what is on the canvas."""
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def save_gif(
    frame: Callable[[int], Image.Image], count: int, seconds: float, path: str | os.PathLike[str]
) -> None:
    """Write the frames numbered 0 to ``count`` - 1, for so many ``seconds`` each. The last stays longer."""
    # With one palette for all frames, each stores only what has moved. That takes one more, clear colour.
    samples = [np.asarray(frame(number)) for number in (0, count // 3, 2 * count // 3, count - 1)]
    palette = Image.fromarray(np.vstack(samples)).quantize(255, Image.Quantize.FASTOCTREE)
    frames = (frame(number).quantize(palette=palette, dither=Image.Dither.NONE) for number in range(count))
    durations = [1000 * seconds] * (count - 1) + [1000 * _LAST_FRAME_SECONDS]
    with atomic_path(path) as draft:
        next(frames).save(draft, "GIF", save_all=True, append_images=frames, duration=durations, loop=0)
