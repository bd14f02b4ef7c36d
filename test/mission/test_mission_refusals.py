"""What is wrong or ambiguous is refused with its line, its cause and a likely fix."""

import pytest
import yaml
from mission_texts import CLEAN, EVERY_KEY, changed

from tbt_planner.errors import InputError
from tbt_planner.mission import make_mission, parse_mission

SQUARE = "[[1, -1], [1.5, -1], [1.5, 1], [1, 1]]"

SYNTAX = [
    ("  rover", "\trover", 6, "use spaces, not tabs"),
    ("version: 1", "```yaml", 1, "remove Markdown's"),
    ("steps: 16", "steps:16", 3, "space after the colon"),
    ("version: 1", "version:1", 1, "space after the colon"),
    ("avoid: [O1]", "avoid: [O1", 11, "close each ["),
    ("within: 10}", "within: 10", 18, "close each ["),
    ("reach: A", "reach: 'A", 16, "close the quote"),
    ("reach: A", r'reach: "\U99999999"', 16, "backslash"),
    ("  B:", "   B:", 9, "check the indentation"),
    ("reach: A", "{formula: eventually[0,5] inside(A)}", 16, "quote a formula"),
]
MEANING = [
    ("avoid:", "avoyd:", 11, "unknown key 'avoyd'; did you mean 'avoid'?"),
    ("avoid:", "Avoid:", 11, "did you mean 'avoid'?"),
    ("avoid:", "obstacles:", 11, "the keys here are version, time_step"),
    ("safety: sampled", "defaults: &d {margin: 1}", 12, "a key of your own starts with 'x-'"),
    ("avoid:", "  avoid:", 11, "regions.avoid: expected a mapping"),
    ("[O1]", "[01]", 11, "there is no region '01'; the regions are A, B, O1"),
    ("[O1]", "[o1]", 11, "did you mean 'O1'?"),
    ("[O1]", "[[O1]]", 11, "expected a name, found a list"),
    ("safety: sampled", "avoid: []", 12, "'avoid' is repeated from line 11"),
    ("  B:", "  A:", 9, "'A' is repeated from line 8"),
    ("  B:", "  'A ':", 9, "the name 'A' is repeated"),
    ("version: 1", "colour: red\nversion: 3", 2, "version 3 is newer than this tbt_planner"),
    ("steps: 16\n", "", 1, "the key 'steps' is missing"),
    ("steps: 16", "steps: 16.5", 3, "whole numbers"),
    ("steps: 16", "steps: 0", 3, "must be from 1"),
    ("steps: 16", "steps: true", 3, "expected a duration"),
    ("steps: 16", "steps: !!python/object/apply:len [[]]", 3, "the tag"),
    ("steps: 16", "steps: *n", 3, "needs a value marked '&n'"),
    ("[O1]", "&a [*a]", 11, "that ends before it"),
    ("0.5", "0,5", 2, "write a decimal point"),
    ("0.5", "0", 2, "must be at least 0.0001"),
    ("0.5", ".nan", 2, "NaN"),
    ("{accel: 1.0}", "{speed: 1.0}", 6, "add 'limits: {accel: 1.0}'"),
    ("{accel: 1.0}", "{accel: -1}", 4, "limits.accel: must be at least"),
    ("{accel: 1.0}", "{<<: 1}", 4, "'<<' merges mappings"),
    ("[0, 0]", "[NaN, 0]", 6, "robots.rover.position[0]: expected a number, found 'NaN'"),
    ("[0, 0]", "[1e999, 0]", 6, "at most the limit of 1,000,000,000"),
    ("[0, 0]", "[0,5, 1,5]", 6, "a decimal takes a point"),
    ("[0, 0]", "(0, 0)", 6, "square brackets"),
    ("[0, 0]", "[0 m, 0]", 6, "one bare number"),
    ("battery: 0.8", "battery: 80", 6, "write 80% or 0.8"),
    ("battery: 0.8", "battery: .nan", 6, "expected a battery level"),
    ("least: 0.8", "least: 80", 17, "write 80% or 0.8"),
    ("least: 0.8", "least: 120%", 17, "0% to 100%"),
    ("y: [0, 1]", "y: [1, 0]", 8, "regions.A.y: the interval [1, 0] is reversed; write [0, 1]"),
    ("y: [0, 1]", "y: [1, 1]", 8, "has no width"),
    ("y: [0, 1], ", "", 8, "give both x and y, or else polygon"),
    ("margin: 0.001", "margin: 0,001", 8, "a decimal takes a point"),
    ("margin: 0.001", "margin: -1", 8, "must be at least 0"),
    ("margin: 0.001", "margin: ", 8, "expected a number, found nothing"),
    (SQUARE, "[[0, 0], [1, 1], [1, 0], [0, 1]]", 10, "regions.O1.polygon: the outline meets itself"),
    (SQUARE, "[[0, 0], [1, 1]]", 10, "a list of at least 3"),
    ("safety: sampled", "workspace: {polygon: [[0, 0], [4, 0], [1, 1], [0, 4]]}", 12, "must be convex"),
    ("safety: sampled", "signals: {battery: 1}", 12, "a robot's own signal"),
    ("safety: sampled", "separation: 0.5", 12, "found '0.5'; the keys here are distance, norm"),
    ("sampled", "continous", 12, "did you mean 'continuous'?"),
    ("false", "never", 13, "expected true or false"),
    ("tree:", "---\ntree:", 15, "a second document"),
    ("  sequence:\n", "", 15, "put the list under 'sequence:'"),
    ("sequence:", "sequense:", 15, "did you mean 'sequence'?"),
    ("reach: A", "reach:A", 16, "put a space after the colon"),
    ("reach: A", "reach: Z", 16, "there is no region 'Z'; the regions are A, B, O1"),
    ("reach: A", "reach: {rovr: A}", 16, "did you mean 'rover'?"),
    ("reach: A", "{reach: A, robot: rovr}", 16, "did you mean 'rover'?"),
    ("reach: A", "reach: A\n      wait: 1", 17, "has both 'reach' and 'wait'"),
    ("reach: A", "name: Go", 16, "this node has no kind"),
    ("reach: A", "selector: []", 16, "a list of at least 1"),
    ("reach: A", "{parallel: [{reach: A}], success: 2}", 16, "2 of 1 children"),
    ("reach: A", "timeout: {reach: A}", 16, "the key 'after' is missing"),
    ("reach: A", "{formula: inside(A, rover)}", 16, "put the formula in quotes"),
    ("reach: A", "formula: eventually[5,2] inside(A)", 16, "reversed"),
    ("reach: A", "formula: always inside(A)", 16, "until"),
    ("reach: A", "formula: inside(o1)", 16, "did you mean 'O1'?"),
    ("within: 10", "within: 2.5", 18, "for seconds write 2.5s"),
    ("within: 10", "whithin: 10", 18, "did you mean 'within'?"),
    ("reach: A", "reach: A\x07", 16, "U+0007"),
]


def check(old, new, line, words):
    with pytest.raises(InputError) as caught:
        parse_mission(changed(old, new), name="m.yaml")
    assert str(caught.value).startswith(f"m.yaml:{line}: ")
    assert words in str(caught.value)


@pytest.mark.parametrize(("old", "new", "line", "words"), SYNTAX + MEANING)
def test_mistake_is_refused_at_its_line(old, new, line, words):
    check(old, new, line, words)


@pytest.mark.parametrize(("old", "new", "line", "words"), SYNTAX)
def test_syntax_error_is_the_same_without_libyaml(old, new, line, words, monkeypatch):
    monkeypatch.delattr(yaml, "CBaseLoader", raising=False)
    check(old, new, line, words)


@pytest.mark.parametrize("text", ["", "# only this\n", "---\n", "words", "[1, 2]"])
def test_what_is_no_mission_is_refused(text):
    with pytest.raises(InputError, match=r"^mission:1: "):
        parse_mission(text)


def test_no_slip_of_one_letter_drops_an_obstacle():
    line = "avoid: [O1]"
    slips = {
        line[:i] + typed + line[i + n :]
        for i in range(len(line))
        for typed in ["", *"a1 :-_x"]
        for n in (0, 1)
    }
    for slip in slips:
        try:
            world = parse_mission(changed(line, slip)).world
        except InputError:
            continue
        assert world.avoid == ("O1",), slip


def test_a_leaf_in_a_fleet_must_say_which_robot():
    with pytest.raises(InputError, match=r"^mission:32: .*say which one: r1, r2"):
        parse_mission(changed("robot: any, ", "", changed("tree:", "\ntree:", EVERY_KEY)))


def test_a_dict_is_refused_by_its_path():
    settings = yaml.safe_load(CLEAN)
    settings["regions"]["A"]["x"] = [2, float("nan")]
    with pytest.raises(InputError, match=r"^regions\.A\.x\[1\]: expected a number, found 'nan'"):
        make_mission(settings)
    settings["regions"] = settings
    with pytest.raises(InputError, match="past the limit"):
        make_mission(settings)
