"""Past a limit the refusal is quick and small, and no input raises anything but InputError."""

import copy
import json
import math
import random
import subprocess
import sys

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from mission_texts import CLEAN, EVERY_KEY, changed, with_tree

from tbt_planner.errors import InputError
from tbt_planner.files import decode
from tbt_planner.mission import make_mission, parse_mission

# The caps count from the end of the imports. They are on processor time, which other jobs do not use up.
CAPPED = """
import json, resource, signal, sys
from tbt_planner.errors import InputError
from tbt_planner.mission import load_mission

pages = int(open("/proc/self/statm").read().split()[0])
resource.setrlimit(resource.RLIMIT_AS, (pages * resource.getpagesize() + 200_000_000,) * 2)
for path in sys.argv[1:]:
    signal.setitimer(signal.ITIMER_PROF, 10)
    try:
        load_mission(path)
        print(json.dumps("loaded"), flush=True)
    except InputError as error:
        print(json.dumps(str(error)), flush=True)
"""


def doubling(first, each, count=60):
    return f"x-0: &a0 {first}\n" + "".join(
        f"x-{i + 1}: &a{i + 1} {each.replace('@', f'*a{i}')}\n" for i in range(count)
    )


def circle(corners):
    turns = [2 * math.pi * i / corners for i in range(corners)]
    return json.dumps([[round(9 * math.cos(turn), 6), round(9 * math.sin(turn), 6)] for turn in turns])


def more_regions(count, outline):
    return changed("regions:\n", "regions:\n" + "".join(f"  R{i}: {outline}\n" for i in range(count)))


def more_robots(count, text=CLEAN):
    return changed("robots:\n", "robots:\n" + "".join(f"  r{i}: {{}}\n" for i in range(count)), text)


TOO_MUCH = {
    "file size": (CLEAN + "#" * 1_000_000, "limit of 1,000,000 bytes"),
    "nested lists": (with_tree("[" * 900_000), "limit of 150 levels"),
    "nested blocks": (with_tree("\n" + "- " * 400_000), "limit of 150 levels"),
    "nested aliases": (doubling("[]", "[[[[[@]]]]]") + CLEAN, "limit of 150 levels"),
    "nested nodes": (with_tree("{sequence: [" * 60 + "{reach: A}" + "]}" * 60), "limit of 50"),
    "nested formula": (with_tree("{formula: " + "(" * 50_000 + "}"), "limit"),
    "values": (with_tree("[" + "1," * 400_000 + "]"), "limit of 100,000 values"),
    "aliased nodes": (doubling("{reach: A}", "{sequence: [@, @]}") + with_tree("*a60"), "100,000 values"),
    "aliased merges": (doubling("{a: 1}", "{<<: [@, @]}") + CLEAN, "100,000 values"),
    "aliased text": (doubling("x" * 500_000, "[@, @]", 3) + CLEAN, "1,000,000 characters"),
    "steps": (changed("steps: 16", "steps: 10001"), "limit of 10,000 steps"),
    "endless steps": (changed("steps: 16", "steps: " + "9" * 100_000), "expected a duration"),
    "robots": (more_robots(100), "the limit is 100"),
    "regions": (more_regions(1000, "{x: [0, 1], y: [0, 1]}"), "the limit is 1,000"),
    "corners": (more_regions(1, f"{{polygon: {circle(501)}}}"), "the limit is 500"),
    "all corners": (more_regions(21, f"{{polygon: {circle(500)}}}"), "is 10,000"),
    "fleet's corners": (more_robots(99, more_regions(2, f"{{polygon: {circle(500)}}}")), "is 1,000"),
    "name": (changed("rover", "r" * 201), "limit of 200 characters"),
    "children": (with_tree("{parallel: [" + "{wait: 1}," * 2001 + "]}"), "the limit is 2,000"),
    "nodes": (doubling("{reach: A}", "{parallel: [@, @]}", 12) + with_tree("*a12"), "limit of 2,000"),
    "repeats": (with_tree("{repeat: {reach: A}, times: 1e9}"), "limit"),
}


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap needs Linux")
def test_refusal_past_each_limit_fits_a_cap_on_memory_and_time(tmp_path):
    for name, (text, _) in TOO_MUCH.items():
        (tmp_path / name).write_text(text)
    run = subprocess.run(
        [sys.executable, "-c", CAPPED, *TOO_MUCH], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    messages = [json.loads(line) for line in run.stdout.splitlines()]
    assert run.returncode == 0, (list(TOO_MUCH)[len(messages)], run.stderr)
    for (name, (_, words)), message in zip(TOO_MUCH.items(), messages, strict=True):
        assert message.startswith(name) and words in message and len(message) < 400, message


def test_a_mission_at_the_limits_loads():
    text = more_robots(99, more_regions(1, f"{{polygon: {circle(500)}}}"))
    tree = "{parallel: [" + "{reach: A, robot: r1}," * 1999 + "]}"
    mission = parse_mission(with_tree(tree, changed("steps: 16", "steps: 10000", text)))
    assert (mission.steps, len(mission.world.robots), len(list(mission.tree.walk()))) == (10_000, 100, 2000)


def test_text_from_outside_has_the_size_limit_too():
    with pytest.raises(InputError, match="limit of 1,000,000 characters"):
        parse_mission(CLEAN + "#" * 1_000_000)


def loads(load, source):
    """Whether a source gives a usable mission. Any error but InputError fails the test."""
    try:
        mission = load(source)
        mission.problem()
    except InputError:
        return False
    return len(mission.identity) == 64


PIECES = [
    *"[]{}:,-?&*!|>'\"%#\\\n\t .019e\0é\u2028\ud800",
    "<<: ",
    "*goal",
    "null",
    ".nan",
    "1e308",
    "\n  ",
    ": ",
]


def test_damaged_text_raises_only_input_errors():
    rng, results = random.Random(0), set()
    for _ in range(1500):
        text = EVERY_KEY
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text))
            text = text[:at] + rng.choice(PIECES) + text[at + rng.choice([0, 0, 1, 5]) :]
        results.add(loads(parse_mission, text))
    assert results == {True, False}


def slots(item):
    for key in item if isinstance(item, dict) else range(len(item)) if isinstance(item, list) else ():
        yield item, key
        yield from slots(item[key])


def test_any_value_in_any_place_raises_only_input_errors():
    odd = [
        None,
        "",
        " ",
        True,
        -1,
        0,
        1e-12,
        1e9,
        10**5000,
        math.inf,
        "A",
        "r1",
        "any",
        "1s",
        [],
        {},
        [[]],
        object(),
    ]
    rng, results, clean = random.Random(0), set(), yaml.safe_load(EVERY_KEY)
    for _ in range(800):
        document = copy.deepcopy(clean)
        places = list(slots(document))
        (holder, key), (other, other_key) = rng.sample(places, 2)
        holder[key] = rng.choice(odd) if rng.random() < 0.7 else copy.deepcopy(other[other_key])
        results.add(loads(make_mission, document))
    assert results == {True, False}


@settings(max_examples=300)
@given(st.binary(max_size=40), st.sampled_from([b"", b"\xff\xfe", b"\xef\xbb\xbf", b"# coding: idna\n"]))
def test_stray_bytes_are_no_mission(data, start):
    assert not loads(lambda raw: parse_mission(decode(raw, "f")), start + data)


@settings(max_examples=400)
@given(
    st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=3, max_size=9),
    st.sampled_from([1, 0.1]),
)
def test_any_outline_is_refused_or_split_into_parts_of_its_own_area(corners, scale):
    def area(points):
        return abs(
            sum(a[0] * b[1] - a[1] * b[0] for a, b in zip(points, [*points[1:], points[0]], strict=True))
        )

    outline = [[x * scale, y * scale] for x, y in corners]
    try:
        region = parse_mission(more_regions(1, f"{{polygon: {outline}}}")).world.regions["R0"]
    except InputError:
        return
    assert sum(map(area, region.grown())) == pytest.approx(area(outline))
    assert sum(map(area, region.core())) == pytest.approx(area(outline), abs=1e-6)
