"""Messages as records of (topic, time, message), and bags that are written from them with no ROS."""

import math

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from tbt_planner.recording.bag_files import message_types

EPOCH = 1_766_316_000.25
TYPES = message_types()


def message(kind, /, **given):
    """A message that is zero but for the given fields. A dict stands for a nested message."""
    values = {}
    for name, (shape, detail) in TYPES.fielddefs[kind][1]:
        value = given.get(name)
        if shape is Nodetype.NAME:
            values[name] = message(detail, **(value or {}))
        elif shape is Nodetype.BASE:
            values[name] = value or ("" if detail[0] == "string" else 0)
        elif detail[0][0] is Nodetype.NAME:
            values[name] = [message(detail[0][1], **item) for item in value or ()]
        else:
            items, base = value or [0] * detail[1], detail[0][1][0]
            values[name] = list(items) if base == "string" else np.array(items, dtype=base)
    return TYPES.types[kind](**values)


def stamp(time):
    return {"sec": int(time), "nanosec": round(time % 1 * 1e9)}


def turn(yaw):
    return {"z": math.sin(yaw / 2), "w": math.cos(yaw / 2)}


def odometry(time, x, topic="/r/odom", frame="map", yaw=0.0, twist=(1.0, 0.0)):
    return topic, time, message(
        "nav_msgs/msg/Odometry",
        header={"stamp": stamp(time), "frame_id": frame},
        child_frame_id="base_link",
        pose={"pose": {"position": {"x": x}, "orientation": turn(yaw)}},
        twist={"twist": {"linear": {"x": twist[0], "y": twist[1]}}},
    )  # fmt: skip


def battery(time, level, topic="/r/battery_state", skew=0.0, **fields):
    fields = {"header": {"stamp": stamp(time + skew)}, "percentage": level, **fields}
    return topic, time, message("sensor_msgs/msg/BatteryState", **fields)


def signal(time, value, name="door", kind="Bool"):
    return f"/signals/{name}", time, message(f"std_msgs/msg/{kind}", data=value)


def drive(seconds=3, start=EPOCH, **options):
    return [odometry(start + k / 4, k / 4, **options) for k in range(4 * seconds + 1)]


def write_bag(path, records, storage="MCAP", lag=0.01, compression="NONE", others=()):
    """Write the records in their order. ``others`` are empty topics, as (name, type, definition)."""
    writer = Writer(path, version=9, storage_plugin=StoragePlugin[storage])
    writer.set_compression(CompressionMode[compression], CompressionFormat.ZSTD)
    with writer:
        for topic, kind, definition in others:
            writer.add_connection(topic, kind, msgdef=definition, rihs01="RIHS01_" + "0" * 64)
        kinds = {topic: content.__msgtype__ for topic, _, content in records}
        topics = {t: writer.add_connection(t, kind, typestore=TYPES) for t, kind in kinds.items()}
        for topic, time, content in records:
            writer.write(topics[topic], round((time + lag) * 1e9), TYPES.serialize_cdr(content, kinds[topic]))
    return path
