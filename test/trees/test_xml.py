import contextlib
import random
from xml.etree import ElementTree

import pytest
from tree_harness import WORLD, meaning, outcome, visiting

from tbt_planner.errors import InputError
from tbt_planner.trees import import_tree
from tbt_planner.trees.from_xml import load_xml
from tbt_planner.trees.groot import node_model
from tbt_planner.trees.xml_nodes import BUILT_IN, OURS

A, B = '<Reach region="A"/>', '<Reach region="B"/>'
TO_A, TO_B = "eventually inside(A)", "eventually inside(B)"

SAVED = """<?xml version="1.0" encoding="UTF-8"?>
<root BTCPP_format="4" main_tree_to_execute="Main">
  <BehaviorTree ID="Main">
    <Sequence name="Tournée">
      <SubTree ID="Visit" goal="A" _autoremap="false"/>
      <ReactiveFallback _description="Charge if low">
        <BatteryAtLeast level="80%" robot="" margin=""/>
        <Action ID="Reach" region="C"/>
      </ReactiveFallback>
      <Timeout msec="4000"><SubTree ID="Visit" name="Deliver" goal="B" stay="1s"/></Timeout>
    </Sequence>
  </BehaviorTree>
  <BehaviorTree ID="Visit">
    <Reach region="{goal}" hold="{stay}" within=""/>
  </BehaviorTree>
  <!-- Description of Node Models (used by Groot) -->
  <TreeNodesModel>
    <SubTree ID="Visit" editable="true">
      <input_port name="goal">Where to go</input_port>
      <input_port name="stay" default="0"/>
    </SubTree>
  </TreeNodesModel>
</root>
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(text, encoding="utf-8"):
        (tmp_path / "tree.xml").write_bytes(text.encode(encoding))
        return load_xml("tree.xml")

    return load


def document(main, **others):
    trees = "".join(f'<BehaviorTree ID="{name}">{tree}</BehaviorTree>' for name, tree in others.items())
    start = '<root BTCPP_format="4" main_tree_to_execute="Main">'
    return f'{start}\n<BehaviorTree ID="Main">\n{main}\n</BehaviorTree>{trees}</root>'


def test_a_tree_as_groot_saves_it_is_read_and_ticks(load):
    nodes = [node for _, _, node in import_tree(load(SAVED), WORLD).walk()]
    assert [node.name for node in nodes] == [
        "Tournée", "Reach A", "ReactiveFallback", "Battery >= 80%", "Reach C", "Timeout", "Deliver"
    ]  # fmt: skip
    assert (nodes[2].memory, nodes[5].count) == (False, 8)
    assert outcome(load(SAVED), visiting(".A.BBB")) == ("SUCCESS", 5)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (SAVED, "utf-8-sig"),
        (SAVED, "utf-16"),
        (SAVED.replace("UTF-8", "UTF-16"), "utf-16-be"),
        (SAVED.replace("UTF-8", "windows-1252"), "cp1252"),
        (SAVED, "cp1252"),
        (SAVED.replace("\n", "\r\n"), "utf-8"),
        ("\n  " + SAVED, "utf-8"),
        (SAVED.replace("é", "e&#x301;"), "utf-8"),
    ],
    ids=range(8),
)
def test_other_encodings_give_the_same_tree(load, text, encoding):
    assert import_tree(load(text, encoding), WORLD) == import_tree(load(SAVED), WORLD)


@pytest.mark.parametrize(
    ("node", "text"),
    [
        (f"<Sequence>{A}{B}</Sequence>", f"Seq({TO_A}, {TO_B})"),
        (f"<Fallback>{A}{B}</Fallback>", f"Sel({TO_A}, {TO_B})"),
        (f"<FirstFallback>{A}{B}</FirstFallback>", f"Sel[first]({TO_A}, {TO_B})"),
        (f"<Parallel>{A}{B}</Parallel>", f"{TO_A} and {TO_B}"),
        (f"<ParallelAll>{A}{B}</ParallelAll>", f"{TO_A} and {TO_B}"),
        (f'<Parallel success_count="-2">{A}{B}{A}</Parallel>', f"AtLeast[2]({TO_A}, {TO_B}, {TO_A})"),
        (f'<Timeout msec="1400">{A}</Timeout>', f"Deadline[2]({TO_A})"),
        (f'<Timeout msec="0">{A}</Timeout>', TO_A),
        (f'<Repeat num_cycles="2">{A}</Repeat>', f"Seq({TO_A}, {TO_A})"),
        (f'<Repeat num_cycles="0">{A}</Repeat>', "true"),
        (f'<Delay delay_msec="500">{A}</Delay>', f"Seq(eventually[1,1] true, {TO_A})"),
        (f'<RunOnce then_skip="true">{A}</RunOnce>', TO_A),
        ('<Sleep msec="1100"/>', "eventually[3,3] true"),
        ('<Inverter><Formula text="load &lt;= 3"/></Inverter>', "load > 3"),
        ("<ForceSuccess><AlwaysFailure/></ForceSuccess>", "not false"),
        ("<ForceFailure><AlwaysSuccess/></ForceFailure>", "false"),
        (f'<Guard condition="vx > 0">{A}</Guard>', f"AnyHorizon({TO_A} and Throughout(rover.vx > 0))"),
    ],
)
def test_each_node_means_its_formula(load, node, text):
    assert meaning(load(document(node))) == text


@pytest.mark.parametrize(("failures", "expected"), [(1, ("FAILURE", 0)), (-1, ("SUCCESS", 1))])
def test_a_parallel_fails_at_its_failure_count(load, failures, expected):
    node = f'<Parallel success_count="1" failure_count="{failures}"><AlwaysFailure/>{A}</Parallel>'
    assert outcome(load(document(node)), visiting(".A")) == expected
    assert import_tree(load(document(node)), WORLD).strict == (failures == 1)


@pytest.mark.parametrize("passing", ['region="{goal}"', '_autoremap="true"', 'region="{=}"'])
def test_ports_pass_through_two_subtrees(load, passing):
    main = '<SubTree ID="Outer" goal="B" region="B"/>'
    text = document(main, Outer=f'<SubTree ID="Inner" {passing}/>', Inner='<Reach region="{region}"/>')
    assert meaning(load(text)) == TO_B


def test_a_tree_of_the_same_id_gives_a_users_node_its_meaning(load):
    assert meaning(load(document('<GoTo goal="B"/>', GoTo='<Reach region="{goal}"/>'))) == TO_B


def test_an_included_file_is_read_once_and_the_uncalled_tree_is_the_main_one(load, tmp_path):
    (tmp_path / "lib").mkdir()
    library = f'<root><include path="../tree.xml"/><BehaviorTree ID="Go">{B}</BehaviorTree></root>'
    (tmp_path / "lib" / "go.xml").write_text(library)
    main = '<root><include path="lib/go.xml"/><BehaviorTree ID="M"><SubTree ID="Go"/></BehaviorTree></root>'
    assert meaning(load(main)) == TO_B


@pytest.mark.parametrize(
    ("node", "cause"),
    [
        (f"<Sequnce>{A}</Sequnce>", "did you mean Sequence"),
        ('<Reach region="A" witin="3"/>', "no port 'witin'"),
        ("<Reach/>", "needs the port 'region'"),
        ('<Reach region="Z"/>', "no region 'Z'"),
        ('<Reach region="{goal}"/>', "{goal} has no value"),
        ('<Reach region="A" _skipIf="done"/>', "scripts are not run"),
        ("<Reach>A</Reach>", "use an attribute"),
        ('<BatteryAtLeast level="80"/>', "write 80%"),
        ('<Formula text="x < 1"/>', "&lt;"),
        ('<Formula text="x >="/>', "column 5 of the formula"),
        ("<Sequence/>", "at least one child"),
        (f"<Inverter>{A}{B}</Inverter>", "takes one child, found 2"),
        (f'<Timeout msec="5s">{A}</Timeout>', "whole number"),
        (f'<Repeat num_cycles="999999999">{A}</Repeat>', "limit"),
        (f'<Parallel success_count="3">{A}{B}</Parallel>', "from 1 to 2"),
        (f'<Parallel success_count="1" failure_count="2">{A}{B}{A}</Parallel>', "must be 1, or 3"),
        ('<SubTree ID="Nowhere"/>', "no tree with the ID"),
        ('<SubTree ID="Main"/>', "contains itself: Main > Main"),
        ("<SubTree " + "".join(f'p{i}="1" ' for i in range(101)) + "/>", "more attributes"),
        ("<Inverter>" * 5000, "nested deeper"),
    ],
    ids=lambda value: value[:30],
)
def test_a_refusal_gives_the_line_and_the_cause(load, node, cause):
    with pytest.raises(InputError) as error:
        import_tree(load(document(node)), WORLD)
    assert error.value.place.startswith("tree.xml:3")
    assert cause in str(error.value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not XML"),
        ("<html/>", "expected <root"),
        ("<root/>", "no <BehaviorTree>"),
        (document(A).replace('"4"', '"3"'), "only 4"),
        (document(A + B), "one root node"),
        (document(A, Main=B), "already taken"),
        (document(A, Other=B).replace('main_tree_to_execute="Main"', ""), "say which tree"),
        (document('<SubTree ID="P"/>', P='<SubTree ID="Q"/>', Q='<SubTree ID="P"/>'), "Main > P > Q > P"),
        ('<root><include path="gone.xml"/></root>', "no file gone.xml"),
    ],
    ids=lambda value: value[:20],
)
def test_a_wrong_document_is_refused(load, text, cause):
    with pytest.raises(InputError, match=cause):
        load(text)


def test_an_external_entity_is_not_read(load, tmp_path):
    (tmp_path / "node.txt").write_text(A)
    with pytest.raises(InputError, match=r"tree\.xml:1: .*DOCTYPE"):
        load('<!DOCTYPE root [<!ENTITY node SYSTEM "node.txt">]>' + document("&node;"))


def test_subtrees_that_double_at_each_level_are_refused(load):
    levels = {f"T{i}": "<Sequence>" + f'<SubTree ID="T{i + 1}"/>' * 9 + "</Sequence>" for i in range(20)}
    with pytest.raises(InputError, match="more nodes than the limit"):
        load(document('<SubTree ID="T0"/>', **levels, T20=A))


def test_a_long_chain_of_subtrees_is_refused(load):
    chain = {f"T{i}": f'<SubTree ID="T{i + 1}"/>' for i in range(1500)}
    with pytest.raises(InputError, match="nested deeper"):
        load(document('<SubTree ID="T0"/>', **chain))


def test_the_node_model_offers_our_nodes_and_loads_within_a_tree(load):
    models = ElementTree.fromstring(node_model()).find("TreeNodesModel")
    offered = {model.get("ID"): (model.tag, [port.get("name") for port in model]) for model in models}
    assert offered["Reach"] == ("Action", ["region", "robot", "within", "hold", "stop", "facing"])
    assert offered["BatteryAtLeast"] == ("Condition", ["level", "robot", "margin"])
    tree = f'<BehaviorTree ID="M">{A}</BehaviorTree></root>'
    assert meaning(load(node_model().replace("</root>", tree))) == TO_A


VALUES = [
    "",
    "A",
    "1",
    "2",
    "-1",
    "0",
    "1e999",
    "5s",
    "80%",
    "nan",
    "{x}",
    "{=}",
    "{@x}",
    "any",
    "x>0",
    "Sub",
    "٣",
]


def random_element(rng, depth):
    tag, model = rng.choice([*BUILT_IN.items(), *OURS.items(), ("SubTree", OURS["Reach"])])
    ports = [*model.ports, "ID", "x", "_autoremap"] if tag == "SubTree" else model.ports
    attributes = "".join(f' {port}="{rng.choice(VALUES)}"' for port in ports if rng.random() < 0.6)
    count = {"Control": rng.randint(1, 3), "Decorator": 1}.get(model.category, 0)
    children = "".join(random_element(rng, depth - 1) if depth else A for _ in range(count))
    return f"<{tag}{attributes}>{children}</{tag}>"


@pytest.mark.parametrize("seed", range(4))
def test_random_and_damaged_files_give_a_tree_or_our_own_error(load, seed):
    rng, trees = random.Random(seed), 0
    for _ in range(200):
        at = rng.randrange(len(SAVED))
        damaged = (
            SAVED[:at] + rng.choice(["", "<", '"', "&", "\0", "{", "/>"]) + SAVED[at + rng.randrange(9) :]
        )
        for text in (damaged, document(random_element(rng, 2), Sub=random_element(rng, 1))):
            with contextlib.suppress(InputError):
                trees += bool(meaning(load(text)))
    assert trees > 30
