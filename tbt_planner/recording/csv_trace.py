"""A run from a CSV file, with a row for each robot and time."""

import math
import os
import re
from collections import defaultdict

from tbt_planner.errors import InputError
from tbt_planner.execution.inputs.battery import OVERFULL, WILD, checked, on_one_scale
from tbt_planner.execution.inputs.precision import as_meant_in_text, level_as_meant
from tbt_planner.execution.inputs.readings import signals_read
from tbt_planner.execution.options import Options
from tbt_planner.files import read_text
from tbt_planner.mission.mission import Mission
from tbt_planner.model.robot import Robot
from tbt_planner.recording.csv_numbers import NO_VALUE, Numbers
from tbt_planner.recording.csv_table import Table
from tbt_planner.recording.csv_times import TIME_UNITS, Times
from tbt_planner.recording.run import Readings, RecordedRun, resampled, thresholds_of
from tbt_planner.recording.unused import warn_of_unused

MAX_CSV_BYTES = 50_000_000

_METRES = {"": 1.0, "m": 1.0, "cm": 0.01, "mm": 0.001}
_SPEEDS = {unit and f"{unit}/s": scale for unit, scale in _METRES.items()}
_UNITS = {
    "time": {"": 1.0, **TIME_UNITS},
    "x": _METRES,
    "y": _METRES,
    "vx": _SPEEDS,
    "vy": _SPEEDS,
    "battery": {"": 1.0, "%": 0.01, "percent": 0.01, "pct": 0.01},
}
_ANGLES = dict.fromkeys(("", "rad", "radians"), 1.0) | dict.fromkeys(("deg", "degrees", "°"), math.pi / 180)
_NO_NUMBER = "the cell holds NaN, or another word for no value"
_FLAGS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0, "on": 1.0, "off": 0.0}


def read_csv(path: str | os.PathLike[str], mission: Mission) -> RecordedRun:
    """Read the columns time, robot, x, y, and any of vx, vy, heading, battery and the mission's signals."""
    place = os.fspath(path)
    text = read_text(path, limit=MAX_CSV_BYTES)
    table = Table(text, place, mission.world.signals, _units_for(mission))
    numeric = [column.index for name, column in table.columns.items() if name != "robot"]
    numbers = Numbers((cells[i] for _, cells in table.rows() for i in numeric), table.separator)
    clock = table.columns["time"]
    times = Times((cells[clock.index] for _, cells in table.rows()), numbers, clock.unit)
    log = _Log(table, numbers, mission)
    for line, cells in table.rows():
        try:
            row = {name: cells[column.index] for name, column in table.columns.items()}
            log.add(times.read(row["time"]), row, line)
        except InputError as error:
            raise error.at(table.at(line)) from None
    try:
        times.refuse_if_not_seconds(mission.world.time_step)
    except InputError as error:
        raise error.at(table.at(table.header_line)) from None
    read = signals_read(mission)
    for robot in mission.world.robots:
        if not log.readings[robot.signal("x")]:
            raise InputError(f"no row has a position of the robot '{robot.name}'", place)
        faults = log.settle_battery(robot)
        if robot.battery_signal in read:
            warn_of_unused(f"{place}: {robot.battery_signal}", faults, "reading")
    for name in sorted(read.intersection(mission.world.signals)):
        blanks = [_NO_NUMBER for _, value in log.readings[name] if math.isnan(value)]
        warn_of_unused(f"{place}: {name}", blanks, "reading")
    return resampled(log.readings, mission, place)


def _units_for(mission: Mission) -> dict[str, dict[str, float]]:
    """Return the units by column. The heading is read only where the tree has ``facing``."""
    read, world = signals_read(mission), mission.world
    if all(read.isdisjoint(robot.heading_signals) for robot in world.robots) or "heading" in world.signals:
        return _UNITS
    return _UNITS | {"heading": _ANGLES}


class _Log:
    """Collects each signal's readings, row by row."""

    def __init__(self, table: Table, numbers: Numbers, mission: Mission) -> None:
        self._numbers, self._world, self._thresholds = numbers, mission.world, thresholds_of(mission)
        self._headings: dict[str, float] = {}
        self._scales: dict[str, float] = {}
        self._places: dict[tuple[str, float], tuple[float, float, int]] = {}
        self._levels: dict[str, list[tuple[float, float | None, bool]]] = defaultdict(list)
        self.readings: dict[str, Readings] = defaultdict(list)
        header = table.at(table.header_line)
        if "robot" not in table.columns and len(self._world.robots) > 1:
            raise InputError("the mission has several robots, so the header needs a column robot", header)
        self._units = units = _units_for(mission)
        for name, column in table.columns.items():
            if name in units and column.unit not in units[name]:
                known = ", ".join(filter(None, units[name]))
                raise InputError(f"the unit '{column.unit}' of {name} is none of {known}", header)
            if name in units and column.unit:
                self._scales[name] = units[name][column.unit]

    def add(self, time: float, row: dict[str, str], line: int) -> None:
        """Take one row in. A cell that is left empty is no new reading."""
        for name in self._world.signals:
            if cell := row.get(name, "").lower():
                value = math.nan if cell in NO_VALUE else _FLAGS.get(cell)
                if value is None:
                    value = as_meant_in_text(self._number(name, cell), self._thresholds[name])
                self.readings[name].append((time, value))
        if not any(row.get(name) for name in ("robot", "x", "y", "battery")):
            return
        robot = self._robot(row.get("robot", ""))
        if row["x"] or row["y"]:
            x, y = self._number("x", row["x"]), self._number("y", row["y"])
            *earlier, first = self._places.setdefault((robot.name, time), (x, y, line))
            if earlier != [x, y]:
                raise InputError(
                    f"line {first} puts {robot.name} elsewhere at the same time; are these two runs?"
                )
            self.readings[robot.signal("x")].append((time, x))
            self.readings[robot.signal("y")].append((time, y))
        for name in ("vx", "vy"):
            if row.get(name, "").lower() not in NO_VALUE:
                self.readings[robot.signal(name)].append((time, self._number(name, row[name])))
        if "heading" in self._units and row.get("heading", "").lower() not in NO_VALUE:
            heading = self._heading(robot, row["heading"])
            for name, value in zip(
                robot.heading_signals, (math.cos(heading), math.sin(heading)), strict=True
            ):
                self.readings[name].append((time, value))
        if "battery" in row:
            self._levels[robot.name].append((time, *self._level(row["battery"])))

    def settle_battery(self, robot: Robot) -> list[str | None]:
        """Turn a robot's levels into fractions, and return why any are not used.

        Over empty cells, a level goes stale as it does live.
        """
        levels = sorted(self._levels[robot.name], key=lambda entry: entry[0])
        scaled = iter(on_one_scale([level for _, level, known in levels if level is not None and not known]))
        readings, thresholds = self.readings[robot.battery_signal], self._thresholds[robot.battery_signal]
        faults: list[str | None] = []
        fresh_until, timeout = math.inf, Options().battery_timeout
        for time, level, is_fraction in levels:
            if level is not None:
                fraction, fault = checked(level) if is_fraction else next(scaled)
                faults.append(fault)
            if level is not None and fault != WILD:
                readings.append((time, level_as_meant(fraction, thresholds)))
                fresh_until = time + timeout
            elif time > fresh_until:
                readings.append((time, math.nan))
        return faults

    def _heading(self, robot: Robot, cell: str) -> float:
        """Return a heading in radians. One that counts whole turns gets there step by step."""
        bare = re.sub(r"\s*(deg|°)$", "", cell)
        heading = self._number("heading", bare)
        if bare != cell and "heading" not in self._scales:
            heading = math.radians(heading)
        before, self._headings[robot.name] = self._headings.get(robot.name, 0.0), heading
        if (
            bare == cell
            and "heading" not in self._scales
            and abs(heading) > 6.3
            and abs(heading - before) > 3.2
        ):
            raise InputError(
                f"expected radians, found '{cell}'; for degrees, write the title as 'heading (deg)'",
                "heading",
            )
        return heading

    def _level(self, cell: str) -> tuple[float | None, bool]:
        """Return a battery's reading, if the cell has one, and whether it is known to be a fraction."""
        if cell.lower() in NO_VALUE:
            return math.nan if cell else None, True
        bare = cell.removesuffix("%").rstrip()
        level = self._number("battery", bare)
        if bare != cell and "battery" not in self._scales:
            level /= 100
        is_fraction = bare != cell or "battery" in self._scales
        if level > OVERFULL * (1 if is_fraction else 100):
            raise InputError(f"a level is a fraction or a percentage, found '{cell}'", "battery")
        return level, is_fraction

    def _number(self, column: str, cell: str) -> float:
        try:
            return self._numbers.read(cell) * self._scales.get(column, 1.0)
        except InputError as error:
            raise error.at(column) from None

    def _robot(self, cell: str) -> Robot:
        names = [robot.name for robot in self._world.robots]
        alike = [] if cell in names else [name for name in names if name.casefold() == cell.casefold()]
        return self._world.robot(alike[0] if len(alike) == 1 else cell or None)
