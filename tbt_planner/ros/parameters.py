"""Declares a node's parameters, with their descriptions and ranges."""

import dataclasses
import difflib
from typing import Any, TypeVar

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor

from tbt_planner.errors import InputError
from tbt_planner.execution.options import check_value
from tbt_planner.ros.runtime import BaseNode

Value = TypeVar("Value", bool, int, float, str)
Settings = TypeVar("Settings")

_OF_RCLPY = ("use_sim_time", "start_type_description_service")
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


class Parameters:
    """The values that a node was started with. Each is read by declaring it.

    ROS takes the type from how a value is written, so it would refuse ``time_limit:=5``. Here a number is
    converted when nothing is lost.
    """

    def __init__(self, node: BaseNode) -> None:
        self._node = node
        given = node.get_parameters_by_prefix("")
        self.given: dict[str, Any] = {name: given[name].value for name in given if name not in _OF_RCLPY}
        for name in self.given:
            node.undeclare_parameter(name)

    def declare(
        self,
        name: str,
        default: Value,
        description: str,
        *,
        limits: tuple[float, float] | None = None,
        choices: tuple[str, ...] = (),
        changeable: bool = False,
    ) -> Value:
        """Declare one parameter and return its value. Raises InputError for a wrong one."""
        value = _as_type_of(default, self.given.get(name, default), name)
        check_value(value, f"parameter {name}", limits, choices)
        descriptor = ParameterDescriptor(
            description=description,
            read_only=not changeable,
            additional_constraints=f"One of: {', '.join(choices)}" if choices else "",
        )
        if limits is not None and isinstance(default, float):
            low, high = map(float, limits)
            descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
        elif limits is not None:
            descriptor.integer_range = [IntegerRange(from_value=limits[0], to_value=limits[1])]
        self._node.declare_parameter(name, value, descriptor, ignore_override=True)
        return value

    def options(self, kind: type[Settings], **defaults: object) -> Settings:
        """Declare each field of a ``CheckedOptions``, and return the filled dataclass."""
        values = {
            option.name: self.declare(
                option.name,
                defaults.get(option.name, option.default),  # type: ignore[type-var]
                option.metadata["description"],
                limits=option.metadata.get("range"),
                choices=option.metadata.get("choices", ()),
            )
            for option in dataclasses.fields(kind)  # type: ignore[arg-type]
        }
        return kind(**values)

    def group(self, prefix: str, description: str) -> dict[str, object]:
        """Declare whatever was given as ``prefix.NAME``, and return the values by NAME."""
        names = [name for name in self.given if name.startswith(f"{prefix}.")]
        for name in names:
            descriptor = ParameterDescriptor(description=description, read_only=True)
            self._node.declare_parameter(name, self.given[name], descriptor, ignore_override=True)
        return {name.removeprefix(f"{prefix}."): self.given[name] for name in names}

    def warn_of_misspellings(self) -> None:
        """Warn of each given name that is close to a declared one. Others may be meant for another node."""
        declared = list(self._node.get_parameters_by_prefix(""))
        for name in self.given.keys() - declared:
            for match in difflib.get_close_matches(name, declared, n=1, cutoff=0.85):
                self._node.warn(f"there is no parameter '{name}'; did you mean '{match}'?")


def _as_type_of(default: Value, value: Any, name: str) -> Value:
    kind = type(default)
    if type(value) is kind or (type(value) is int and kind in (float, str)):
        return kind(value)
    if type(value) is float and kind is int and value.is_integer():
        return kind(value)
    hint = "; put it in quotes, or ROS takes it for another type" if kind is str else ""
    raise InputError(f"must be {_KINDS[kind]}, found {value!r}{hint}", f"parameter {name}")
