"""The simulator's settings."""

from dataclasses import dataclass

from tbt_planner.execution.options import CheckedOptions, number, text


@dataclass(frozen=True, kw_only=True)
class SimulatorOptions(CheckedOptions):
    """The simulator's settings."""

    seed: int = number(0, 0, 2**31 - 1, "Seeds the noise and the pushes.")
    odometry_rate: float = number(50.0, 1.0, 1000.0, "Odometry messages a second from each robot.")
    position_noise: float = number(
        0.0, 0.0, 10.0, "The standard deviation of a reported position, in metres."
    )
    velocity_noise: float = number(0.0, 0.0, 10.0, "The same for a velocity, in metres a second.")
    battery_noise: float = number(0.0, 0.0, 1.0, "The same for a battery's level, as a fraction.")
    delay: float = number(0.0, 0.0, 10.0, "Seconds by which odometry arrives late.")
    push_rate: float = number(0.0, 0.0, 100.0, "The mean number of random pushes a second on each robot.")
    push_speed: float = number(0.2, 0.0, 10.0, "The change of velocity in a push, in metres a second.")
    heading: float = number(0.0, -6.3, 6.3, "The angle by which the robots are turned, in radians.")
    accel_reserve: float = number(
        1.5, 1.0, 100.0, "A base's acceleration, as a multiple of the mission's limit."
    )
    command_timeout: float = number(0.5, 0.01, 60.0, "Seconds with no command after which a base stops.")
    drain: float = number(0.06, 0.0, 1.0, "The fraction of a battery used for each metre.")
    charge: float = number(0.8, 0.0, 100.0, "The fraction of a battery gained each second in a charger.")
    chargers: str = text("C", "The regions that charge, separated by commas.")
