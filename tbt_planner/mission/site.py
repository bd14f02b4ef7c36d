"""A mission's key ``map``: its files, or its topic."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tbt_planner.document.shapes import TEXT
from tbt_planner.errors import InputError
from tbt_planner.files import find_file
from tbt_planner.mission.map_file import MAX_CELLS, read_grid
from tbt_planner.model.grid import Grid, MapTopic, SiteMap
from tbt_planner.model.world import World


def read_site(given: Mapping[str, Any], folder: Path | None) -> SiteMap | MapTopic:
    """Read the files that the key names, from that folder. With no folder, it may name none."""
    files = [*([given["file"]] if "file" in given else []), *given.get("keepout", ())]
    grids: list[Grid] = []
    for file in files:
        with file.blamed():
            if folder is None:
                raise InputError(
                    "a mission that is sent as text may not read files, so it can have no map "
                    "but one from a topic, as in 'map: {topic: map}', and no keep-out mask"
                )
            grids.append(read_grid(find_file(TEXT.read(file), folder), mask=file is not given.get("file")))
            if sum(grid.blocked.size for grid in grids) > 2 * MAX_CELLS:
                raise InputError(f"the map and its masks pass the limit of {2 * MAX_CELLS:,} cells in all")
    names = tuple(map(TEXT.read, files))
    if "topic" in given:
        return MapTopic(given["topic"], tuple(grids), (f"the topic {given['topic']}", *names))
    return SiteMap(grids[0], tuple(grids[1:]), names)


def with_map_file(world: World, path: str | os.PathLike[str]) -> World:
    """Return the world as it is once its map topic has sent the map in this file."""
    if (topic := world.map_topic) is None:
        raise InputError(
            "a map file stands in only for 'map: {topic: ...}', which this mission does not have",
            os.fspath(path),
        )
    return world.with_floor(
        SiteMap(read_grid(Path(path)), topic.masks, (os.fspath(path), *topic.files[1:])), ()
    )


def require_map(
    world: World, advice: str = "name a saved copy of it with --map-file, or with load_mission's map_file"
) -> None:
    """Raise InputError if the map is to come from a topic, and has not."""
    if world.map_topic is not None and world.map is None:
        raise InputError(f"this mission takes its map from the topic '{world.map_topic.name}'; {advice}")
