"""A map in the format of Nav2's map_server: a YAML file and its image.

The rules are those of nav2_map_server's map_io.cpp from Jazzy on. docs/maps.md states them.
"""

from __future__ import annotations

import os
import struct
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np
from numpy.typing import NDArray

from tbt_planner.document import shapes
from tbt_planner.document.shapes import FLAG, TEXT, Key, Record, Shape
from tbt_planner.document.value import Value
from tbt_planner.document.yaml_reader import read_yaml
from tbt_planner.errors import InputError
from tbt_planner.files import find_file, read_text
from tbt_planner.model.grid import Grid

if TYPE_CHECKING:
    from PIL.Image import Image

MAX_CELLS = 150_000_000
"""The most for one image. A map and its masks may have twice as many in all."""

_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "GIF", "TIFF")
_IMAGE_SUFFIXES = (".pgm", ".ppm", ".pbm", ".png", ".bmp", ".jpg", ".jpeg", ".gif", ".tif", ".tiff")
_LUMA = (0.299, 0.587, 0.114, 0.5 / 257 - 0.5)
"""Rec. 601's weights. The last term rounds as map_server's library does: to 16 bits, and then down to 8."""

_UNKNOWN, _FREE, _OCCUPIED = -1, 0, 100


def _negate(value: Value) -> bool:
    whole = shapes.text(value, "0 or 1").lstrip("+-").isdecimal()
    return bool(shapes.number().read(value) if whole else FLAG.read(value))


_SHARE = shapes.number(0, 1)
_KEYS = {
    "image": Key(TEXT, "It names the image, relative to this file.", required=True),
    "resolution": Key(shapes.number(1e-4, 1e4), "It is a cell's side in metres.", required=True),
    "origin": Key(
        shapes.list_of(shapes.number(), "[x, y, yaw]", 3, 3),
        "It is [x, y, yaw] of the image's lower left corner.",
        required=True,
    ),
    "negate": Key(Shape(_negate, {}), "It is 0 if white is free, and 1 if black is.", required=True),
    "occupied_thresh": Key(_SHARE, "A saved map has 0.65.", required=True),
    "free_thresh": Key(_SHARE, "A saved map has 0.196.", required=True),
    "mode": Key(shapes.choice("trinary", "scale", "raw"), "How a grey becomes an occupancy."),
}


def read_grid(path: Path, *, mask: bool = False) -> Grid:
    """Return the map that a YAML file describes. All but its free cells block; in a ``mask``, the occupied.

    Raises:
        InputError: the file or its image is missing or wrong. The message names it.
    """
    if path.suffix.lower() in _IMAGE_SUFFIXES:
        raise InputError(f"name the map's YAML file, such as {path.stem}.yaml, and not its image", str(path))
    document = read_yaml(read_text(path), str(path))
    written = shapes.entries(document, _KEYS)
    document.data = {key: value for key, value in written.items() if key in _KEYS}  # as map_server does
    settings = shapes.record(_KEYS).read(document)
    with settings.at("image").blamed():
        grey, clear = _read_image(find_file(settings["image"], path.parent))
    occupancy = _occupancy(settings)
    blocks = occupancy == _OCCUPIED if mask else occupancy != _FREE
    cells = grey.tobytes("raw", "L", 0, -1).translate(blocks.tobytes())  # the bottom row first
    blocked = np.frombuffer(cells, np.bool_).reshape(grey.height, grey.width)
    if clear is not None and settings.get("mode") != "raw":
        blocked = blocked & ~clear[::-1] if mask else blocked | clear[::-1]
    blocked.flags.writeable = False
    x, y, yaw = settings["origin"]
    return Grid(blocked, (x, y), yaw, settings["resolution"])


def _occupancy(settings: Record) -> NDArray[np.int64]:
    """Return each grey's value in an OccupancyGrid. Single precision decides a tie as map_server does."""
    greys = np.arange(256)
    if settings.get("mode") == "raw":
        return np.where(greys <= _OCCUPIED, greys, _UNKNOWN)
    shade = greys.astype(np.float32) / np.float32(255)
    share = shade if settings["negate"] else np.float32(1) - shade
    free, occupied = settings["free_thresh"], settings["occupied_thresh"]
    values = np.full(256, _UNKNOWN)
    if settings.get("mode") == "scale":
        between = (share > np.float32(free)) & (share < np.float32(occupied))
        scaled = (share[between] - np.float32(free)) / np.float32(occupied - free) * np.float32(100)
        values[between] = np.floor(scaled.astype(float) + 0.5)
    values[share >= np.float32(occupied)] = _OCCUPIED
    values[share <= np.float32(free)] = _FREE
    return values


def _read_image(path: Path) -> tuple[Image, NDArray[np.bool_] | None]:
    """Return the image in 8-bit grey, and which of its pixels are not wholly opaque, if any can be."""
    from PIL import Image

    if not os.path.isfile(path):
        raise InputError("this is no file" if os.path.exists(path) else "there is no such file", str(path))
    too_large = f"more than the limit of {MAX_CELLS:,} cells; crop it, or save it at a coarser resolution"
    try:
        with warnings.catch_warnings(), open(path, "rb") as file:
            warnings.simplefilter("ignore")  # Pillow's own limit is lower than ours
            image = Image.open(file, formats=_FORMATS)
            if image.width * image.height > MAX_CELLS:
                raise InputError(f"the image has {image.width:,} × {image.height:,}, {too_large}", str(path))
            padded = image.format == "BMP" and "BGRX" in str(image.tile)
            image.load()
            return _grey(image), _bmp_alpha(file, image) if padded else _not_opaque(image)
    except InputError:
        raise
    except Image.DecompressionBombError:
        cause = f"the image has {too_large}"
    except Image.UnidentifiedImageError:
        cause = "this is no PGM, PNG or BMP image, or its header is damaged; save the map again"
    except PermissionError:
        cause = "cannot read this file: permission denied"
    except (OSError, ValueError, SyntaxError, EOFError, OverflowError) as error:
        cause = f"the image is cut short or damaged ({error}); copy or save it again"
    raise InputError(cause, str(path))


def _grey(image: Image) -> Image:
    from PIL import Image

    if image.mode.startswith("I"):  # 16 bits, which Pillow would clip and not scale
        return Image.fromarray((np.asarray(image).clip(0, 65535) // 257).astype(np.uint8))
    if image.mode == "F":
        raise ValueError("its pixels are not whole numbers")
    if image.mode in ("1", "L", "LA"):
        return image if image.mode == "L" else image.convert("L")
    return image.convert("RGB").convert("L", _LUMA)


def _bmp_alpha(file: BinaryIO, image: Image) -> NDArray[np.bool_] | None:
    """Pillow drops the fourth byte of a plain 32-bit BMP. It is alpha to map_server, if it is ever set."""
    file.seek(0)
    data = file.read()
    offset, height = struct.unpack_from("<I8xi", data, 10)
    alpha = np.frombuffer(data, np.uint8, 4 * image.width * image.height, offset)[3::4]
    return (alpha < 255).reshape(image.height, -1)[:: -1 if height > 0 else 1] if alpha.any() else None


def _not_opaque(image: Image) -> NDArray[np.bool_] | None:
    if not image.has_transparency_data:
        return None
    if image.mode.startswith("I"):
        return np.asarray(np.asarray(image) == image.info["transparency"])
    return np.asarray(image.convert("RGBA").getchannel("A")) < 255
