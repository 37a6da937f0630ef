"""The kinds of live map: a map server's, a costmap with its updates, and a SLAM's."""

from types import SimpleNamespace

import numpy as np
import pytest
from builtin_interfaces.msg import Time
from nav_msgs.msg import OccupancyGrid
from PIL import Image
from rclpy.node import Node
from rclpy.parameter import Parameter
from scipy.ndimage import distance_transform_edt
from std_msgs.msg import Header

from stl_rrt_planner.ros.frames import Frames, UnavailableError
from stl_rrt_planner.ros.maps import MapListener, OccupancyGridUpdate, is_inflated
from stl_rrt_planner.ros.planner.site import Site
from stl_rrt_planner.ros.runtime import LATCHED

needs_updates = pytest.mark.skipif(
    OccupancyGridUpdate is None, reason="map_msgs is optional, and not among the ROS wheels"
)


def walls(seed):
    rng, blocked = np.random.default_rng(seed), np.zeros((60, 80), bool)
    for row, column, height, width in rng.integers(1, [50, 70, 12, 12], (5, 4)):
        blocked[row : row + height, column : column + width] = True
    return blocked


def costmap(blocked, inscribed=3.0):
    """Inflated by Nav2's rule, with lengths in cells."""
    gap = distance_transform_edt(~blocked)
    decaying = np.where(gap < 12, np.ceil(98 * np.exp(-0.2 * (gap - inscribed))), 0)
    return np.select([blocked, gap <= inscribed], [100, 99], decaying).astype(np.int8)


def probabilities(blocked, seed):
    floor, wall = (np.random.default_rng(seed).integers(*x, blocked.shape) for x in RANGES)
    return np.where(blocked, wall, floor).astype(np.int8)


RANGES = (10, 46), (70, 101)


class Feed:
    def __init__(self, graph):
        self.graph, self._changes = graph, []
        self.listener = MapListener(graph.node, Frames(graph.node), lambda: self._changes.append(1))
        self._maps = graph.node.create_publisher(OccupancyGrid, "map", LATCHED)
        if OccupancyGridUpdate is not None:
            self._updates = graph.node.create_publisher(OccupancyGridUpdate, "map_updates", LATCHED)
            graph.until(self._updates.get_subscription_count)

    def map(self, cells, stamp=1):
        message = OccupancyGrid(data=cells.ravel().tolist())
        message.header.frame_id, message.header.stamp = "map", Time(sec=stamp)
        message.info.height, message.info.width = cells.shape
        message.info.resolution = 0.05
        self._send(self._maps, message)

    def update(self, cells, x, y, stamp=2):
        height, width = cells.shape
        update = OccupancyGridUpdate(x=x, y=y, width=width, height=height)
        update.header.stamp, update.data = Time(sec=stamp), cells.ravel().tolist()
        self._send(self._updates, update)

    def _send(self, publisher, message):
        self._changes.clear()
        publisher.publish(message)
        self.graph.until(lambda: self._changes)

    def grid(self, unknown="blocked"):
        return self.listener.latest("map", unknown)

    def set(self, name, value):
        assert self.graph.node.set_parameters([Parameter(name, value=value)])[0].successful


@pytest.mark.parametrize("seed", range(10))
def test_only_a_costmap_is_taken_for_one(seed):
    blocked = walls(seed)
    assert is_inflated(costmap(blocked, inscribed=1 + seed))
    assert not is_inflated(probabilities(blocked, seed))
    assert not is_inflated(np.int8(100) * blocked)
    assert not is_inflated(np.zeros((3, 3), np.int8))


def test_only_the_lethal_cells_of_a_costmap_block(graph):
    feed, blocked = Feed(graph), walls(0)
    feed.map(costmap(blocked))
    grid = feed.grid()
    assert np.array_equal(grid.blocked, blocked)
    feed.map(costmap(blocked, inscribed=5))
    assert feed.grid() is grid


def test_thresholds_free_the_floor_of_a_probability_map(graph):
    feed, blocked = Feed(graph), walls(1)
    cells = probabilities(blocked, 1)
    feed.map(cells)
    assert np.array_equal(feed.grid("free").blocked, cells > 25)
    assert "set free_thresh" in feed.listener.warning
    feed.set("free_thresh", 0.49)
    assert np.array_equal(feed.grid().blocked, blocked) and not feed.listener.warning
    feed.set("occupied_thresh", 0.9)
    assert np.array_equal(feed.grid().blocked, blocked)
    assert np.array_equal(feed.grid("free").blocked, cells > 90)


@needs_updates
def test_updates_are_written_into_the_map_that_is_older_than_they_are(graph):
    feed, blocked, door = Feed(graph), walls(2), np.full((2, 5), 100)
    feed.map(costmap(blocked))
    feed.update(door, x=70, y=57, stamp=5)
    closed = blocked.copy()
    closed[57:59, 70:75] = True
    assert np.array_equal(feed.grid().blocked, closed)
    feed.map(costmap(blocked, inscribed=4), stamp=4)
    assert np.array_equal(feed.grid().blocked, closed)
    feed.map(costmap(blocked), stamp=6)
    assert np.array_equal(feed.grid().blocked, blocked)


@needs_updates
@pytest.mark.parametrize(("x", "y"), [(78, 0), (0, 59), (-10, 0)])
def test_an_update_that_does_not_fit_spoils_the_map_until_the_next(graph, x, y):
    feed, cells = Feed(graph), costmap(walls(3))
    feed.map(cells)
    feed.update(np.full((2, 5), 100), x, y)
    with pytest.raises(UnavailableError, match="does not fit"):
        feed.grid()
    feed.map(cells, stamp=3)
    assert np.array_equal(feed.grid().blocked, cells == 100)


def square(stamp):
    """An update, as `map_msgs` has it, that blocks 25 cells."""
    header = Header(stamp=Time(sec=stamp))
    return SimpleNamespace(header=header, x=1, y=1, width=5, height=5, data=[100] * 25)


@pytest.mark.parametrize(
    ("first", "later", "blocked"),
    [
        (100, [square(5)], 25),
        (4, [square(6), square(2)], 25),
        (100, [square(99)], 0),
        (100, [square(200), 3], 0),
        (1, [square(200), 3], 0),
        (1, [square(4), 3], 25),
    ],
)
def test_updates_follow_a_reset_of_the_clock(graph, first, later, blocked):
    feed, floor = Feed(graph), np.zeros((10, 10), int)
    feed.map(floor, first)
    for each in later:
        if isinstance(each, int):
            floor[9, 9] = 1
            feed.map(floor, each)
        else:
            feed.listener._update(each)
    assert feed.grid().blocked.sum() == blocked


def test_a_mask_binds_beyond_a_live_map(graph, tmp_path):
    Image.fromarray(np.array([[255, 255, 255, 0, 255]], np.uint8)).save(tmp_path / "mask.png")
    keys = "resolution: 2\norigin: [0, 0, 0]\noccupied_thresh: 0.65\nfree_thresh: 0.196"
    (tmp_path / "mask.yaml").write_text(f"image: mask.png\n{keys}")
    (tmp_path / "site.yaml").write_text(
        "system: {model: single_integrator, max_speed: 1}\nstart: [1, 1]\nkeep_out: mask.yaml\n"
        "workspace: {min: [0, 0], max: [10, 2]}"
    )
    live = [Parameter("map_source", value="topic")]
    node = Node("site", context=graph.node.context, parameter_overrides=live)
    site, message = Site(node, str(tmp_path / "site.yaml"), 0.0), OccupancyGrid(data=[0] * 8)
    message.header.frame_id, message.info.resolution = "map", 1.0
    message.info.width, message.info.height = 4, 2
    site._map._keep(message)
    assert site.scenario().grid.covers(np.array([[5, 1], [7, 1]])).tolist() == [False, True]
    node.destroy_node()
