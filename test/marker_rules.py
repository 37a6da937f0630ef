"""What RViz demands of a MarkerArray."""

import numpy as np
from visualization_msgs.msg import Marker


def points_of(marker):
    return np.array([(point.x, point.y, point.z) for point in marker.points]).reshape(-1, 3)


def layer(array, name):
    return [marker for marker in array.markers if marker.ns == name]


def check_markers(array, frame):
    first, *rest = array.markers
    assert (first.action, first.ns, first.header.frame_id) == (Marker.DELETEALL, "", frame)
    assert len({(marker.ns, marker.id) for marker in array.markers}) == len(array.markers)
    for marker in rest:
        assert marker.action == Marker.ADD and marker.ns and marker.header.frame_id == frame
        place, turn, size = marker.pose.position, marker.pose.orientation, marker.scale
        assert np.isfinite([place.x, place.y, place.z, size.x, size.y, size.z]).all()
        assert np.isfinite(points_of(marker)).all()
        assert np.linalg.norm([turn.x, turn.y, turn.z, turn.w]) == 1
        assert len(marker.colors) in (0, len(marker.points))
        for colour in (marker.color, *marker.colors):
            assert 0 < colour.a <= 1
            assert all(0 <= part <= 1 for part in (colour.r, colour.g, colour.b))
        if marker.type == Marker.LINE_LIST:
            assert marker.points and len(marker.points) % 2 == 0 and size.x > 0
        elif marker.type == Marker.TEXT_VIEW_FACING:
            assert marker.text.strip() and size.z > size.x > 0
        else:
            assert min(size.x, size.y, size.z) > 0
        if marker.type == Marker.TRIANGLE_LIST:
            assert marker.points and len(marker.points) % 3 == 0
