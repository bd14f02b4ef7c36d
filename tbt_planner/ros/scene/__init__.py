"""The parts of what RViz shows. ``ros/markers.py`` puts them together."""
