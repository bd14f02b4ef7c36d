"""The terminal's tree and progress line, the map, and the tree's pictures."""

import io
import itertools
import threading
from types import SimpleNamespace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pydot
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from mission_texts import CLEAN, changed

from tbt_planner.logic.k3 import Trit
from tbt_planner.mission import load_mission, parse_mission
from tbt_planner.resources import shipped
from tbt_planner.semantics.nodes import Leaf
from tbt_planner.solvers import Progress
from tbt_planner.viz.map import MapDrawing, arcs
from tbt_planner.viz.pictures import save_map, save_tree
from tbt_planner.viz.rows import folded, rows_of
from tbt_planner.viz.terminal import compiling_line, progress_line, tree_text
from tbt_planner.viz.tree_picture import draw_tree, tree_dot
from tbt_planner.viz.view import view


def message(parent, name, kind, status, start=-1, end=-1, active=False):
    return SimpleNamespace(**locals())


ROWS = [
    message(-1, "Deliver", "sequence", 0, 0, active=True),
    message(0, "Selector", "selector", 1, 0, 4),
    message(1, "Battery >= 80%", "battery_at_least", -1, 0, 0),
    message(1, "倉庫", "reach", 1, 1, 4),
    message(0, "Reach B", "reach", 0, 5, active=True),
    message(0, "Reach\x1b[2J", "reach", Trit.UNKNOWN),
]


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture(autouse=True)
def plain_environment(monkeypatch):
    monkeypatch.delenv("NO_COLOR", raising=False)
    monkeypatch.setenv("TERM", "xterm")


def test_tree_shows_each_status_in_one_column():
    assert tree_text(ROWS).split("\n") == [
        "Deliver (sequence)    RUNNING  from step 0",
        "├─ Selector           SUCCESS  steps 0-4",
        "│  ├─ Battery >= 80%  FAILURE  step 0",
        "│  └─ 倉庫 (reach)    SUCCESS  steps 1-4",
        "├─ Reach B            RUNNING  from step 5  ◀ active",
        r"└─ Reach\x1b[2J       RUNNING  not started",
    ]


def test_tree_suits_its_stream(monkeypatch):
    assert "\x1b[31mFAILURE\x1b[0m" in tree_text(ROWS, Terminal())
    assert "|  |- Battery" in tree_text(ROWS, io.TextIOWrapper(io.BytesIO(), "cp1252"))
    monkeypatch.setenv("NO_COLOR", "1")
    assert tree_text(ROWS, Terminal()) == tree_text(ROWS)


def test_progress_shows_on_a_terminal_once_a_solve_is_long_and_is_wiped():
    with progress_line(stream := Terminal(), clock=iter([0, 0.1, 1, 2]).__next__) as show:
        for progress in (Progress(None, 1, None), Progress(None, 2, None), Progress(4, 3, 0.25)):
            show(progress)
    lines = ["", "1.0 s: no plan yet, bound 2", "2.0 s: best cost 4, bound 3, gap 25.00%", ""]
    assert stream.getvalue().split("\r\x1b[K") == lines


def test_progress_of_a_plan_for_time_is_in_seconds():
    with progress_line(stream := Terminal(), iter([0, 1]).__next__, objective="time") as show:
        show(Progress(48, 36, 0.25))
    assert "1.0 s: best plan takes 48 s, bound 36 s, gap 25.00%" in stream.getvalue()


def test_a_long_tree_keeps_what_failed_what_runs_and_what_ended_last():
    leaves = [message(0, f"Reach {i}", "reach", 1, 0, 99 if i == 7 else i) for i in range(70)]
    leaves[30], leaves[60] = message(0, "Reach 30", "reach", 0, 0), message(0, "Reach 60", "reach", -1, 0, 5)
    rows = folded(rows_of([message(-1, "Parallel", "parallel", -1, 0, 5), *leaves]))
    assert tree_text(rows).split("\n") == [
        "Parallel      FAILURE  steps 0-5",
        "├─ Reach 7    SUCCESS  steps 0-99",
        "├─ Reach 30   RUNNING  from step 0",
        "├─ Reach 60   FAILURE  steps 0-5",
        "└─ (67 more)  SUCCESS  steps 0-69",
    ]
    assert [row.id for row in rows] == [0, 8, 31, 61, None]
    assert folded(rows_of(ROWS)) == rows_of(ROWS)


def test_a_long_sequence_is_folded_in_its_order():
    done = [message(0, f"Reach {i}", "reach", 1, i, i) for i in range(40)]
    rest = [message(0, "Reach 40", "reach", 0, 40), *[message(0, "Reach", "reach", 0)] * 30]
    rows = folded(rows_of([message(-1, "Sequence", "sequence", 0, 0), *done, *rest]))
    assert [row.name for row in rows[1:]] == ["(38 more)", "Reach 38", "Reach 39", "Reach 40", "(30 more)"]
    assert rows[-1].is_idle


def test_compiling_shows_its_share_only_while_it_is_slow():
    with compiling_line(stream := Terminal(), lambda: 0.5, 600):
        pass
    assert stream.getvalue() == ""
    stream.flush = (shown := threading.Event()).set
    with compiling_line(stream, lambda: 0.5, 0.01):
        shown.wait(60)
    assert stream.getvalue().endswith("only once: 50%\r\x1b[K")


def test_progress_is_off_in_a_pipe():
    with progress_line(io.StringIO()) as show:
        assert show is None


@pytest.mark.parametrize("name", ["$5 to $6", r"$\oops$", "_<b>&amp;", "倉庫"])
def test_a_name_stays_text_in_a_plot(tmp_path, name, recwarn):
    mission = parse_mission(changed("rover", f"'{name}'", changed("O1", f"'{name}'")))
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        save_map(mission.world, tmp_path / "m.svg", Leaf(name, "reach"))
    texts = [element.text for element in ElementTree.parse(tmp_path / "m.svg").findall(".//{*}text")]
    assert texts.count(name) == 2 and f"{name} (reach)" in texts
    assert not [warning for warning in recwarn if warning.category is UserWarning]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # pydot's own
def test_a_name_stays_text_in_graphviz():
    (graph,) = pydot.graph_from_dot_data(tree_dot(Leaf('a"]; x -> y; \\N &lt;\n', "reach")))
    assert not graph.get_edges()
    assert graph.get_node("n0")[0].get_label() == r'"a\"]; x -> y; \\N &amp;lt;\\n (reach)"'


def test_map_shades_an_obstacle_its_margin_and_the_free_space_apart():
    world = parse_mission(changed("[1, 1]]", "[1, 1]], margin: 0.3")).world
    canvas = FigureCanvasAgg(Figure())
    MapDrawing(axes := canvas.figure.add_subplot(), world, view(world))
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1]
    spots = axes.transData.transform([(1.2, 0.6), (0.8, 0.6), (0.4, 0.6)]).astype(int)
    obstacle, margin, free = (pixels[y, x, 0] for x, y in spots)
    assert obstacle < 160 < margin < 240 < free


def test_view_takes_in_paths_and_cuts_off_long_walls():
    world = load_mission(shipped("config/fleet.yaml")).world
    low, high = view(world, [[(0, 4), (np.nan, np.nan)]])
    assert -2 < low[0] < 0 and 3 < high[0] < 5 and high[1] > 4
    low, high = view(parse_mission(CLEAN).world)
    assert low[1] < -1


def test_arcs_are_the_parabolas_between_samples():
    points = arcs(np.array([[0.0, 0], [2, 4]]), np.array([[1.0, 0], [1, 4]]), 2.0)
    assert len(points) > 4 and np.allclose(points[:, 1], points[:, 0] ** 2)


def test_tree_picture_fits_its_axes_with_no_overlap():
    canvas = FigureCanvasAgg(Figure(figsize=(2, 2)))
    draw_tree(axes := canvas.figure.add_subplot(), ROWS[:3] + ROWS[4:])
    canvas.draw()
    boxes = [text.get_window_extent() for text in axes.texts]
    assert len(boxes) == 5 and all(axes.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_tree_alone_is_saved(tmp_path):
    save_tree(parse_mission(CLEAN).tree, tmp_path / "tree.png")
    assert (tmp_path / "tree.png").read_bytes().startswith(b"\x89PNG")
