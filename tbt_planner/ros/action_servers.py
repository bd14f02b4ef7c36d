"""The simulator's servers for a mission's actions."""

from __future__ import annotations

from functools import partial
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future

from tbt_planner.errors import InputError
from tbt_planner.model.action import Action, Call
from tbt_planner.model.action_types import action_class
from tbt_planner.model.world import World
from tbt_planner.ros.runtime import BaseNode
from tbt_planner.simulation.simulator import SimulatorOptions
from tbt_planner.simulation.stand_ins import StandInGoal, StandIns


class ActionServers:
    """Serves each action of each robot with a stand-in. One withdraws as soon as a real server appears."""

    def __init__(self, node: BaseNode, world: World, options: SimulatorOptions) -> None:
        self._node, self._stand_ins = node, StandIns(world.time_step, options)
        self._servers: dict[str, ActionServer] = {}
        self._goals: list[tuple[str, Any, StandInGoal, Future]] = []
        for action in world.actions.values():
            try:
                self._serve(action, [robot.name for robot in world.robots])
            except InputError as error:
                node.warn(f"nothing stands in for the action '{action.name}': {error}")
        if self._servers:
            node.every(0.1, self._withdraw, steady=True)

    def advance(self) -> None:
        """End the goals that are due, or cancelled."""
        for entry in list(self._goals):
            _, handle, goal, done = entry
            if handle.is_cancel_requested:
                goal.cancel()
            if (ending := goal.poll(self._node.now())) is not None:
                self._goals.remove(entry)
                done.set_result(ending)

    def abort(self) -> None:
        """End all goals, as at a reset."""
        for _, _, goal, _ in self._goals:
            goal.cancel()

    def _serve(self, action: Action, robots: list[str]) -> None:
        for robot in robots:
            if (name := action.server_of(robot)) not in self._servers:
                self._servers[name] = ActionServer(
                    self._node,
                    action_class(action),
                    name,
                    partial(self._execute, action, robot),
                    cancel_callback=lambda _: CancelResponse.ACCEPT,
                    callback_group=ReentrantCallbackGroup(),
                )

    async def _execute(self, action: Action, robot: str, handle: Any) -> Any:
        goal = self._stand_ins.send(Call(action), robot, "", self._node.now())
        self._goals.append(
            (action.server_of(robot), handle, goal, done := Future(executor=self._node.executor))
        )
        ending = await done
        (
            handle.succeed
            if ending.succeeded
            else handle.canceled
            if handle.is_cancel_requested
            else handle.abort
        )()
        return action_class(action).Result()

    def _withdraw(self) -> None:
        for name in self._servers.keys() - {name for name, *_ in self._goals}:
            if self._node.count_publishers(f"{name}/_action/status") > 1:
                self._node.inform(f"{self._node.resolve_topic_name(name)} has a server of its own")
                self._servers.pop(name).destroy()
