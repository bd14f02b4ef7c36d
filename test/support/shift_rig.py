"""A small shift in one process, with tasks that a test sends."""

import json

from live_rig import Rig

from tbt_planner.mission import make_mission
from tbt_planner.mission.task import parse_task


def box(x, y):
    return {"x": [x - 0.4, x + 0.4], "y": [y - 0.4, y + 0.4]}


SHIFT = {
    "version": 2,
    "time_step": 0.5,
    "accept_tasks": True,
    "limits": {"accel": 1.0, "speed": 1.0, "norm": "l2"},
    "workspace": {"x": [-2, 10], "y": [-2, 7]},
    "robots": {"r1": {"position": [0, 0], "radius": 0.2}, "r2": {"position": [0, 5], "radius": 0.2}},
    "regions": {
        "A": box(3, 0),
        "B": box(7, 0),
        "C": box(3, 5),
        "D": box(7, 5),
        "wall": {"x": [4, 6], "y": [1.8, 3.2]},
        "walled": box(5, 2.5),
    },
    "avoid": ["wall"],
    "actions": {"pick": {"type": "tbt_planner/action/Pick", "takes": "2s"}},
}


def shift(**changes):
    return make_mission(SHIFT | changes)


def stop_at(region, **options):
    return {"reach": region, "stop": True, **options}


def delivery(source, target, item="box"):
    return {"sequence": [stop_at(source), {"do": "pick", "goal": {"item": item}}, stop_at(target)]}


class ShiftRig(Rig):
    """`tasks` has each task as it was last shown, and `picks` each item whose action has ended."""

    def __init__(self, mission=None, simulator=None, **options):
        self.tasks, self.picks = {}, []
        super().__init__(mission or shift(), simulator={"odometry_rate": 20.0} | (simulator or {}), **options)
        self.stand_ins.on_end = lambda call, robot, ending: self.picks.append(json.loads(call.goal)["item"])

    def publish(self, snapshot):
        super().publish(snapshot)
        self.tasks |= {task.id: task for task in snapshot.fleet.tasks}

    def send(self, task_id, tree):
        task = parse_task(json.dumps(tree), self.mission.world)
        accepted = self.executive.tasks.add(task, task_id, self.now)
        self.update()
        return accepted

    def until_task(self, task_id, *states, seconds=120):
        """Run until the task has one of these states, or by default until it has ended."""
        states = states or ("succeeded", "failed", "uncertified", "cancelled")
        self.until(lambda _: self.tasks[task_id].state in states, seconds)
        return self.tasks[task_id]

    def kill(self):
        self.executive.tasks.close()
        self.executive = None

    def restart(self, mission=None):
        self.mission, self.executive = mission or self.mission, self.new_executive()
        self.executive.actions.clients = self.stand_ins
        self.executive.start(self.mission, self.now, resume=True)
        self.update()
