"""The node model that makes Groot2 offer our nodes."""

from __future__ import annotations

from xml.etree import ElementTree

from tbt_planner.trees.xml_nodes import OURS


def node_model() -> str:
    """Return our nodes as XML, in the form of BehaviorTree.CPP's ``writeTreeNodesModelXML``."""
    root = ElementTree.Element("root", BTCPP_format="4")
    models = ElementTree.SubElement(root, "TreeNodesModel")
    for tag, node_type in OURS.items():
        model = ElementTree.SubElement(models, node_type.category, ID=tag)
        for port, description in node_type.ports.items():
            ElementTree.SubElement(model, "input_port", name=port, type="std::string").text = description
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'
