"""Maps are read as Nav2's map_server reads them."""

import io
import struct
import zlib

import numpy as np
import pytest
import yaml
from jsonschema import Draft7Validator
from PIL import Image

from tbt_planner import InputError, load_mission, make_mission, parse_mission
from tbt_planner.mission.definitions import MAX_STEPS, mission_schema
from tbt_planner.mission.identity import first_identity
from tbt_planner.mission.map_file import read_grid

KEYS = {"resolution": 0.5, "origin": [1, 2, 0.25], "negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.196}
GREYS = np.array([[0, 205, 254], [255, 206, 89]], np.uint8)
MISSION = {
    "time_step": 1,
    "steps": 9,
    "limits": {"accel": 1},
    "robots": {"r": {}},
    "regions": {"A": {"x": [1, 2], "y": [1, 2]}},
    "tree": {"reach": "A"},
}


def encoded(pixels, kind="PNG", mode=None, **options):
    image = Image.fromarray(np.asarray(pixels, dtype=getattr(pixels, "dtype", np.uint8)))
    image = image.convert("RGB").quantize() if mode == "P" else image.convert(mode or image.mode)
    image.save(data := io.BytesIO(), kind, **options)
    return data.getvalue()


@pytest.fixture
def write(tmp_path):
    def write(image, /, name="map", **keys):
        (tmp_path / f"{name}.img").write_bytes(image)
        keys = {key: value for key, value in ({"image": f"{name}.img"} | KEYS | keys).items() if value != ""}
        (tmp_path / f"{name}.yaml").write_text(yaml.safe_dump(keys))
        return tmp_path / f"{name}.yaml"

    return write


def cells(path):
    """From the top row down: . is free, # is occupied, and ? is neither."""
    kinds = read_grid(path).blocked.astype(int) + read_grid(path, mask=True).blocked
    return " ".join("".join(".?#"[kind] for kind in row) for row in kinds[::-1])


IMAGES = {
    **{f"{k} {m}": encoded(GREYS, k, m) for k in ("PNG", "BMP") for m in ("L", "P", "RGB", "RGBA")},
    "PNG LA": encoded(GREYS, mode="LA"),
    "PGM": encoded(GREYS, "PPM"),
    "PPM": encoded(GREYS, "PPM", "RGB"),
    "text PGM": b"P2\r\n# CREATOR: a paint program\r\n3 2\r\n255\r\n0 205 254\r\n255 206 89\r\n",
    "16-bit PNG": encoded(GREYS * np.uint16(257)),
    "16-bit PGM": b"P5 3 2 65535\n" + (GREYS * np.uint16(257)).astype(">u2").tobytes(),
    "BMP with padding": encoded(np.dstack([GREYS] * 3 + [0 * GREYS]), "BMP"),
}


@pytest.mark.parametrize("kind", IMAGES)
def test_every_format_gives_the_same_cells(write, kind):
    path = write(IMAGES[kind], comment="any other key is ignored")
    grid = read_grid(path)
    assert cells(path) == "#?. ..#"
    assert (grid.origin, grid.yaw, grid.resolution, grid.size) == ((1, 2), 0.25, 0.5, (1.5, 1))


@pytest.mark.parametrize(
    ("pixels", "keys", "expected"),
    [
        (GREYS, {"negate": 1}, ".## ##?"),
        (GREYS, {"negate": True}, ".## ##?"),
        (GREYS, {"free_thresh": 0.25}, "#.. ..#"),
        (GREYS, {"free_thresh": 0.7, "occupied_thresh": 0.4}, "#.. ..."),
        ([[0, 1, 254, 255]], {"free_thresh": 0, "occupied_thresh": 1}, "#??."),
        ([[0, 1, 2, 253, 254]], {"free_thresh": 0, "occupied_thresh": 1, "mode": "Scale"}, "##??."),
        ([[0, 1, 99, 100, 101, 255]], {"mode": "raw", "negate": 1}, ".??#??"),
        ([[(255, 255, 0), (255, 0, 255), (255, 0, 0), (0, 255, 0)]], {}, ".?#?"),
        ([[(255, 255), (255, 254), (0, 0), (0, 255)]], {}, ".??#"),
        ([[(255, 255), (255, 254), (0, 0), (0, 255)]], {"mode": "scale"}, ".??#"),
        ([[(0, 0), (100, 0)]], {"mode": "raw"}, ".#"),
    ],
)
def test_modes_thresholds_colour_and_alpha(write, pixels, keys, expected):
    assert cells(write(encoded(pixels), **keys)) == expected


def test_a_transparent_grey_palette_entry_or_bmp_pixel_is_unknown(write):
    assert cells(write(encoded(GREYS, transparency=254))) == "#?? ..#"
    assert cells(write(encoded([[255, 255]], mode="P", transparency=0))) == "??"
    assert cells(write(encoded([[[255] * 4], [[255, 255, 255, 9]]], "BMP"))) == ". ?"


def png_header(side):
    chunk = b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 0, 0, 0, 0)
    return b"\x89PNG\r\n\x1a\n\0\0\0\r" + chunk + struct.pack(">I", zlib.crc32(chunk)) + b"\0\0\0\0IDAT"


NOISE = np.random.default_rng(0).integers(0, 256, (30, 30), np.uint8)
REFUSED = {
    "missing": (b"", {"image": "gone.pgm"}, "image: .*gone.pgm: there is no such file"),
    "folder": (b"", {"image": "."}, "this is no file"),
    "empty": (b"", {}, "map.img: this is no PGM, PNG or BMP"),
    **{f"cut {k}": (encoded(NOISE, k)[:-99], {}, "map.img: the image is cut") for k in ("PPM", "PNG", "BMP")},
    "cut text": (b"P2 3 2 255 0 0 0", {}, "map.img: the image is cut"),
    "100 million, cut": (b"P5 10000 10000 255\n\0", {}, "map.img: the image is cut"),
    "large": (png_header(12_500), {}, "map.img: .*12,500 × 12,500, more than the limit"),
    "vast": (b"P5 900000 900000 255\n", {}, "map.img: .*more than the limit"),
    "no key": (b"", {"negate": ""}, "map.yaml:1: the key 'negate' is missing"),
    "origin": (b"", {"origin": [0, 0]}, "origin: expected 3 items"),
    "resolution": (b"", {"resolution": 0}, "resolution: must be at least"),
    "per cent": (b"", {"free_thresh": 25}, "free_thresh: must be at most"),
    "mode": (b"", {"mode": "ternary"}, "mode: .*did you mean 'trinary'"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_wrong_map_is_refused_by_name(write, case):
    image, keys, message = REFUSED[case]
    with pytest.raises(InputError, match=message):
        read_grid(write(image, **keys))


def test_a_mission_finds_its_map_and_masks_from_its_own_folder(write, tmp_path):
    write(encoded(GREYS)), write(encoded([[0, 205]]), "lanes", resolution=2, origin=[0, 0, 0])
    settings = MISSION | {"map": {"file": "map.yaml", "keepout": ["lanes.yaml"]}, "objective": "time"}
    del settings["steps"]
    Draft7Validator(mission_schema()).validate(settings)
    (tmp_path / "mission.yaml").write_text(yaml.safe_dump(settings))
    mission = load_mission(tmp_path / "mission.yaml")
    (mask,) = mission.world.map.masks
    assert (mask.blocked.tolist(), mask.resolution) == ([[True, False]], 2)
    assert (mission.steps, mission.capped, mission.objective) == (MAX_STEPS, False, "time")


def test_only_the_objective_time_does_without_steps():
    settings = MISSION | {"steps": None}
    assert not Draft7Validator(mission_schema()).is_valid(settings)
    with pytest.raises(InputError, match="'steps' is missing"):
        make_mission(settings)


def test_text_names_no_file_and_an_image_is_no_map(write):
    with pytest.raises(InputError, match="sent as text may not read files"):
        parse_mission(yaml.safe_dump(MISSION | {"map": str(write(encoded(GREYS)))}))
    with pytest.raises(InputError, match=r"such as depot\.yaml, and not its image"):
        make_mission(MISSION | {"map": "depot.pgm"})


def site_keys(write):
    return {
        "map": {"map": write(encoded(GREYS))},
        "radius": {"robots": {"r": {"radius": 0.2}}},
        "norm: l2": {"limits": {"accel": 1, "norm": "l2"}},
        "objective: time": {"objective": "time"},
    }


def test_a_problem_refuses_each_key_by_name(write):
    for name, keys in site_keys(write).items():
        with pytest.raises(InputError, match=f"cannot state '{name}'"):
            make_mission(MISSION | keys).problem()


def test_the_identity_covers_each_key_and_each_cell_but_not_the_defaults_or_the_files(write):
    variants = [{}, *site_keys(write).values(), {"map": write(encoded(255 - GREYS), "other")}]
    variants += [{"map": write(encoded(GREYS), "moved", origin=[1, 2, 0])}]
    variants += [{"map": {"file": write(encoded(GREYS)), "keepout": write(encoded(GREYS))}}]
    plain, mapped, *_ = missions = [make_mission(MISSION | keys) for keys in variants]
    assert len({mission.identity for mission in missions}) == len(missions)
    assert first_identity(plain) not in map(first_identity, missions[1:])
    defaults = {"objective": "effort", "robots": {"r": {"radius": 0, "limits": {"norm": "linf"}}}}
    assert make_mission(MISSION | defaults).identity == plain.identity
    assert make_mission(MISSION | {"map": write(encoded(GREYS, "BMP"), "copy")}).identity == mapped.identity
    assert mapped.identity == "b55855ec07aabe0a051e39b35a1fc38d2a460b14a084fdc227c9a32ab834b8a5"
