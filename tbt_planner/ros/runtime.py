"""The life of a node's process: start, logging, timers and a clean end."""

import logging
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from tbt_planner.errors import InputError
from tbt_planner.files import printable
from tbt_planner.ros import qos

try:
    from rclpy import event_handler
except ImportError:  # Humble
    from rclpy import qos_event as event_handler

_PARTING_SECONDS = 0.3
"""How long a node with last messages stays. A subscriber may drop what it has not read when they go."""


class BaseNode(Node):
    """What our nodes share. Times are seconds, and all callbacks run in one thread."""

    def __init__(self, name: str) -> None:
        # Declaring every given parameter lets `Parameters` read a value before it has a type.
        super().__init__(name, automatically_declare_parameters_from_overrides=True)

    @property
    def simulated(self) -> bool:
        """Whether the node's clock is /clock."""
        return bool(self.get_parameter("use_sim_time").value)

    @property
    def has_time(self) -> bool:
        """Whether the clock runs. Simulated time is 0 until the first message on /clock."""
        return self.now() > 0

    def now(self) -> float:
        """Return the time on the node's clock."""
        return float(self.get_clock().now().nanoseconds / 1e9)

    def create_subscription(
        self, msg_type: type, topic: str, callback: Any, qos_profile: Any, **options: Any
    ) -> Any:
        """Subscribe as rclpy does, but watch for no mismatch of a QoS that matches every publisher.

        rclpy polls each such watch at each message. For a fleet, that costs more than all the callbacks.
        """
        if qos_profile is qos.SENSOR:
            options["event_callbacks"] = event_handler.SubscriptionEventCallbacks(use_default_callbacks=False)
        return super().create_subscription(msg_type, topic, callback, qos_profile, **options)

    def create_publisher(self, msg_type: type, topic: str, qos_profile: Any, **options: Any) -> Any:
        """Do the same for a publisher whose QoS matches every subscriber."""
        if qos_profile is qos.LATCHED:
            options["event_callbacks"] = event_handler.PublisherEventCallbacks(use_default_callbacks=False)
        return super().create_publisher(msg_type, topic, qos_profile, **options)

    def every(self, seconds: float, callback: Callable[[], None], *, steady: bool = False) -> None:
        """Call back periodically, on the node's clock or on a steady one that never pauses.

        rclpy serves timers before subscriptions. The call is put off until they have had their turn, or a
        process that was held up would take its inputs for stale while fresh ones wait in the queue.
        """
        clock = Clock(clock_type=ClockType.STEADY_TIME) if steady else None
        after_inputs = self.create_guard_condition(callback)
        self.create_timer(seconds, after_inputs.trigger, clock=clock)

    def inform(self, text: str) -> None:
        """Log a line, which may quote anything that a user wrote."""
        self.get_logger().info(printable(text))

    def warn(self, text: str) -> None:
        """Log a warning, which may quote anything that a user wrote."""
        self.get_logger().warning(printable(text))

    def close(self) -> bool:
        """Prepare for the end of the process. Return whether to run on briefly, for last messages."""
        return False


@contextmanager
def session(arguments: Sequence[str] | None) -> Iterator[list[int]]:
    """Start ROS, and end it after the block. Yields a list that gains each SIGINT or SIGTERM that arrives."""
    stops: list[int] = []
    # rclpy's own handlers end the context at once, and a node could then send no last message.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: stops.append(number))
    try:
        args = None if arguments is None else ["tbt_planner", *arguments]
        rclpy.init(args=args, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"ROS cannot start: {error}") from None
    try:
        yield stops
    finally:
        rclpy.try_shutdown()
        if stops:
            # A terminal and a launcher may both send Ctrl-C, and Python drops its handlers on the way out.
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, signal.SIG_IGN)


def run(make: Callable[[], BaseNode], arguments: Sequence[str] | None = None) -> int:
    """Run a node until it is told to stop. Return the exit status: 0, or 2 for a wrong parameter."""
    try:
        with session(arguments) as stops:
            _spin(make(), stops)
    except InputError as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        return 2
    return 0


def _spin(node: BaseNode, stops: list[int]) -> None:
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    # Python sees a signal only between callbacks, and simulated time may be paused.
    node.every(0.2, lambda: None, steady=True)
    log, handler = logging.getLogger("tbt_planner"), _ToNode(node)
    log.addHandler(handler)
    try:
        while not stops:
            executor.spin_once()
    finally:
        # After a fault, only what `close` sends by itself goes out.
        deadline = time.monotonic() + (_PARTING_SECONDS if node.close() and stops else 0.0)
        while (left := deadline - time.monotonic()) > 0:
            executor.spin_once(timeout_sec=left)
        log.removeHandler(handler)
        executor.shutdown()
        node.destroy_node()


class _ToNode(logging.Handler):
    """Passes the library's warnings on to the node's log."""

    def __init__(self, node: BaseNode) -> None:
        super().__init__(logging.WARNING)
        self._node = node

    def emit(self, record: logging.LogRecord) -> None:
        self._node.warn(record.getMessage())
