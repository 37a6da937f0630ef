"""Poses as rigid motions, and their transformation between frames."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf
from time import monotonic
from typing import Any

import numpy as np
from rclpy.clock import JumpThreshold
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.time import Time
from scipy.spatial.transform import Rotation

from ..arrays import Array
from ..errors import UnavailableError as UnavailableError

try:
    import tf2_ros
except ImportError:
    tf2_ros = None

# Seconds by which a transform may be dated ahead. AMCL dates its own about one second ahead.
_POSTDATING = 5.0
# Real seconds for which transforms from before a reset of the clock may still arrive.
_IN_FLIGHT = 1.0


@dataclass(frozen=True, eq=False)
class Rigid:
    """A rotation and then a translation, in 3-D."""

    rotation: Array
    translation: Array

    @staticmethod
    def from_message(point: Any, quaternion: Any, what: str) -> Rigid:
        """Read the two halves of a Pose or Transform. A zero quaternion is taken as unset."""
        translation = np.array([point.x, point.y, point.z])
        parts = np.array([quaternion.x, quaternion.y, quaternion.z, quaternion.w])
        if not (np.isfinite(translation).all() and np.isfinite(parts).all()):
            raise UnavailableError(f"{what} holds NaN or infinity")
        is_set = np.linalg.norm(parts) > 0
        return Rigid(Rotation.from_quat(parts).as_matrix() if is_set else np.eye(3), translation)

    @property
    def yaw(self) -> float:
        return float(np.arctan2(self.rotation[1, 0], self.rotation[0, 0]))

    @property
    def inverse(self) -> Rigid:
        return Rigid(self.rotation.T, -self.rotation.T @ self.translation)

    def towards(self, other: Rigid, share: float) -> Rigid:
        """The pose that lies a share of the way to another."""
        turn = Rotation.from_matrix(self.rotation.T @ other.rotation).as_rotvec()
        return Rigid(
            self.rotation @ Rotation.from_rotvec(share * turn).as_matrix(),
            self.translation + share * (other.translation - self.translation),
        )

    def __matmul__(self, inner: Rigid) -> Rigid:
        moved = self.rotation @ inner.translation + self.translation
        return Rigid(self.rotation @ inner.rotation, moved)


IDENTITY = Rigid(np.eye(3), np.zeros(3))


def _buffer() -> Any:
    """A buffer that keeps its static transforms when cleared, as tf2's does only before 0.45.7.

    `/tf_static` is delivered only once.
    """
    static: dict[str, tuple[Any, str]] = {}

    class Buffer(tf2_ros.Buffer):
        def set_transform_static(self, transform: Any, authority: str) -> None:
            static[transform.child_frame_id] = transform, authority
            super().set_transform_static(transform, authority)

        def clear(self) -> None:
            super().clear()
            for transform, authority in list(static.values()):
                super().set_transform_static(transform, authority)

    return Buffer()


class Frames:
    """The transforms that tf2_ros hears. Without it, only a frame and itself are related."""

    def __init__(self, node: Node) -> None:
        self._clock = node.get_clock()
        self._buffer: Any = None
        self._reset_at = inf
        if tf2_ros is not None:
            self._buffer = _buffer()
            self._listener = tf2_ros.TransformListener(self._buffer, node)
            back = JumpThreshold(min_forward=None, min_backward=Duration(nanoseconds=-1))
            self._on_jump = self._clock.create_jump_callback(back, post_callback=self._note_reset)

    def _note_reset(self, _: Any) -> None:
        """After a simulation is reset, tf2 would refuse new transforms as older than its own.

        The buffer is cleared now, and again when those that were on their way have come.
        """
        self._buffer.clear()
        self._reset_at = monotonic()

    def lookup(self, target: str, source: str, what: str, max_age: float = np.inf) -> Rigid:
        """The latest transform from `source` to `target`. `what` names the data, for refusals."""
        return self.dated(target, source, what, max_age)[0]

    def dated(
        self, target: str, source: str, what: str, max_age: float = np.inf
    ) -> tuple[Rigid, float | None]:
        """As `lookup`, with the transform's time in seconds, or None if it is static."""
        target, source = target.lstrip("/"), source.lstrip("/")
        if source == target:
            return IDENTITY, None
        if not source:
            raise UnavailableError(f"{what} has no frame_id; the plan's frame is '{target}'")
        mismatch = f"{what} is in frame '{source}' and cannot be transformed to '{target}'"
        if self._buffer is None:
            raise UnavailableError(f"{mismatch}: tf2_ros is not installed")
        if monotonic() > self._reset_at + _IN_FLIGHT:
            self._buffer.clear()
            self._reset_at = inf
        try:
            found = self._buffer.lookup_transform(target, source, Time())
        except tf2_ros.TransformException as error:
            raise UnavailableError(f"{mismatch}: {error}") from error
        stamp = Time.from_msg(found.header.stamp).nanoseconds
        age = (self._clock.now().nanoseconds - stamp) / 1e9
        # A static transform has no stamp, and never grows old.
        if stamp and age > max_age:
            raise UnavailableError(f"{mismatch}: the transform is stale, {age:.2f} s old")
        if stamp and -age > max_age + _POSTDATING:
            raise UnavailableError(
                f"{mismatch}: the transform is {-age:.2f} s in the future; "
                "check that use_sim_time is the same for all nodes"
            )
        motion = Rigid.from_message(found.transform.translation, found.transform.rotation, what)
        return motion, stamp / 1e9 if stamp else None

    def mounting(self, base: str, part: str) -> Rigid | None:
        """Where the frame `part` is fixed on the frame `base`, or None if tf does not say."""
        try:
            motion, time = self.dated(base, part, part)
        except UnavailableError:
            return None
        return motion if time is None else None
