"""Writes small bags for the tests."""

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation

TF, EPOCH = "tf2_msgs/msg/TFMessage", 1_700_000_000
ROS1, ROS2 = get_typestore(Stores.ROS1_NOETIC), get_typestore(Stores.ROS2_HUMBLE)
ROS1.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF))
TIMES, VELOCITY = np.arange(21) / 2, np.array([0.7, 0.5, 0.1])
DRIVE = 1 + TIMES[:, None] * VELOCITY
STILL, FACING = Rotation.identity(), Rotation.from_rotvec([0.1, -0.2, 2.0])


class Messages:
    """Collects messages, and writes them as a bag."""

    def __init__(self, store="mcap"):
        self.store, self.types, self.rows = store, ROS1 if store == "ros1" else ROS2, []

    def make(self, name, *fields):
        package = {"Header": "std_msgs", "Time": "builtin_interfaces", "Odometry": "nav_msgs"}
        return self.types.types[f"{package.get(name, 'geometry_msgs')}/msg/{name}"](*fields)

    def header(self, time, frame):
        stamp = self.make("Time", *divmod(round((EPOCH + time) * 1e3) * 10**6, 10**9))
        return self.make("Header", *[0] * (self.store == "ros1"), stamp, frame)

    def pose(self, topic, time, frame, point, velocity=None, stamp=None, child="base_link"):
        turn = self.make("Quaternion", *FACING.as_quat())
        pose = self.make("Pose", self.make("Point", *point), turn)
        header = self.header(time if stamp is None else stamp, frame)
        message = self.make("PoseStamped", header, pose)
        if velocity is not None:
            rates = FACING.inv().apply(velocity), np.zeros(3)
            twist = self.make("Twist", *(self.make("Vector3", *rate) for rate in rates))
            pose = self.make("PoseWithCovariance", pose, np.zeros(36))
            twist = self.make("TwistWithCovariance", twist, np.zeros(36))
            message = self.make("Odometry", header, child, pose, twist)
        self.rows.append((time, topic, message))

    def tf(self, time, parent, child, shift, turn=STILL, topic="/tf"):
        parts = self.make("Vector3", *shift), self.make("Quaternion", *turn.as_quat())
        header, transform = self.header(time, parent), self.make("Transform", *parts)
        stamped = self.make("TransformStamped", header, child, transform)
        self.rows.append((time, topic, self.types.types[TF]([stamped])))

    def drive(self, topic, frame="map", velocity=None, offset=0.0):
        for time, point in zip(TIMES, DRIVE, strict=True):
            self.pose(topic, time, frame, point + offset, velocity)
        return self

    def write(self, folder, compression=None):
        if self.store == "ros1":
            path = folder / "drive.bag"
            writer, serialize = rosbag1.Writer(path), self.types.serialize_ros1
        else:
            path, plugin = folder / "drive", rosbag2.StoragePlugin[self.store.upper()]
            writer = rosbag2.Writer(path, version=8, storage_plugin=plugin)
            if compression:
                writer.set_compression(
                    rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD
                )
            serialize = self.types.serialize_cdr
        with writer:
            kinds = {topic: message.__msgtype__ for _, topic, message in self.rows}
            links = {t: writer.add_connection(t, k, typestore=self.types) for t, k in kinds.items()}
            for time, topic, message in sorted(self.rows, key=lambda row: row[0]):
                nanoseconds = round((EPOCH + time) * 1e3) * 10**6
                writer.write(links[topic], nanoseconds, serialize(message, kinds[topic]))
        return path
