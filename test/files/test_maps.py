import io
import random

import numpy as np
import pytest
from PIL import Image

from stl_rrt_planner.certificate import certify_recording
from stl_rrt_planner.errors import InvalidInputError
from stl_rrt_planner.files.keep_out import with_keep_out
from stl_rrt_planner.files.maps import grid_from_occupancy, load_map, load_mask
from stl_rrt_planner.files.scenario_file import load_scenario
from stl_rrt_planner.geometry.grid import OccupancyGrid
from stl_rrt_planner.warning import collected_warnings

# Occupied, unknown and free, as map_saver writes them.
ROW = np.array([[0, 205, 254]], np.uint8)
SCENARIO = "system: {model: single_integrator, max_speed: 1}\nmap: the map.yaml\n"


@pytest.fixture
def save(tmp_path):
    def save(pixels=ROW, name="the map.pgm", **keys):
        image = pixels if isinstance(pixels, Image.Image) else Image.fromarray(pixels)
        image.save(tmp_path / name)
        defaults = {"image": name, "resolution": 0.5, "origin": [0, 0, 0], "negate": 0}
        keys = defaults | {"occupied_thresh": 0.65, "free_thresh": 0.196} | keys
        path = tmp_path / "the map.yaml"
        path.write_text("".join(f"{key}: {value}\n" for key, value in keys.items()))
        return path

    return save


def cells(path, unknown="blocked"):
    return "".join("#" if cell else "." for cell in load_map(path, unknown).blocked[0])


@pytest.mark.parametrize("mode", ["L", "P", "RGB", "RGBA", "LA"])
def test_every_kind_of_png_reads_as_the_pgm_does(save, mode):
    for path in save(), save(Image.fromarray(ROW).convert(mode), "map.png"):
        assert (cells(path), cells(path, "free")) == ("##.", "#..")


@pytest.mark.parametrize(
    "content",
    [
        b"P2\r\n# saved by hand\r\n3 1\r\n255\r\n0 205 254\r\n",
        b"P5\r\n3 1\r\n255\r\n" + ROW.tobytes(),
        b"P5 3 1 100\n" + bytes([0, 70, 100]),
        b"P5 3 1 65535\n" + (ROW.astype(">u2") * 257).astype(">u2").tobytes(),
    ],
)
def test_every_kind_of_pgm(save, content):
    path = save()
    path.with_suffix(".pgm").write_bytes(content)
    assert (cells(path), cells(path, "free")) == ("##.", "#..")


@pytest.mark.parametrize(
    ("pixels", "keys", "careful", "bold"),
    [
        ([255, 50, 1], {"negate": 1}, "##.", "#.."),
        ([255, 50, 1], {"negate": "true"}, "##.", "#.."),
        ([0, 150, 254], {"mode": "scale"}, "##.", "##."),
        ([100, 50, 255, 10, 0], {"mode": "raw"}, "###..", "##..."),
        ([[0, 255], [255, 0], [255, 255]], {"name": "map.png"}, "##.", "#.."),
    ],
)
def test_modes_negation_and_transparency(save, pixels, keys, careful, bold):
    path = save(np.array([pixels], np.uint8), **keys)
    assert (cells(path), cells(path, "free")) == (careful, bold)


def test_a_threshold_that_frees_unknown_cells_is_followed_with_a_warning(save, caplog):
    assert cells(save(free_thresh=0.25)) == "#.."
    assert "0.196" in caplog.text


@pytest.mark.parametrize(
    ("yaw", "centre"), [(0, [10.25, 20.75]), ("-nan", [10.25, 20.75]), (np.pi / 2, [9.25, 20.25])]
)
def test_the_top_left_pixel_lands_where_the_origin_puts_it(save, yaw, centre):
    pixels = np.array([[0, 254, 254], [254, 254, 254]], np.uint8)
    grid = load_map(save(pixels, origin=f"[10, 20, {yaw}]"))
    assert np.allclose(grid.rim.data, [centre])
    assert grid.extent.depth(np.array(centre)) == pytest.approx(0.25)


def test_the_grid_is_kept_until_a_file_changes(save):
    first = load_map(save())
    assert load_map(save()) is first
    assert cells(save(ROW[:, ::-1].copy())) == ".##"
    assert load_map(save(resolution=0.1)).resolution == 0.1


def test_a_scenario_takes_its_workspace_and_its_walls_from_the_map(save):
    path = save().with_name("scenario.yaml")
    path.write_text(SCENARIO + "start: [0.75, 0.25]\nunknown_cells: free")
    assert load_scenario(path).workspace.high.tolist() == [1.5, 0.5]
    path.write_text(SCENARIO + "start: [0.75, 0.25]")
    with pytest.raises(InvalidInputError, match=r":3: start: .* inside a blocked cell"):
        load_scenario(path)


def test_a_message_follows_the_same_rules():
    values = [[100, 26, 25, 0, -1]]
    assert grid_from_occupancy(values, 0.1).blocked.tolist() == [[1, 1, 0, 0, 1]]
    assert grid_from_occupancy(values, 0.1, unknown="free").blocked.tolist() == [[1, 1, 0, 0, 0]]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"resolution": 0}, ":2: resolution"),
        ({"origin": [0, 0]}, r":3: origin: expected \[x, y, yaw\]"),
        ({"free_thresh": 0.9}, "must not be above occupied_thresh"),
        ({"occupied_thresh": 65}, "from 0 to 1"),
        ({"mode": "trinery"}, "did you mean 'trinary'"),
        ({"origin": [0, "x", 0]}, "expected a number"),
        ({"image": "gone.pgm"}, "gone.pgm: cannot read"),
        ({"image": "the map.yaml"}, "not a PGM, PNG"),
    ],
)
def test_mistakes(save, keys, message):
    with pytest.raises(InvalidInputError, match=message):
        load_map(save(**keys))


@pytest.mark.parametrize("body", ["", "0 1", "0 1 2 3", "0 1 -2", "0 1 x", "0 1 256", "9" * 99])
def test_a_damaged_text_pgm(save, body):
    path = save()
    path.with_suffix(".pgm").write_text("P2 3 1 255 " + body)
    with pytest.raises(InvalidInputError, match="expected 3 by 1 pixels from 0 to 255"):
        load_map(path)


@pytest.mark.parametrize("kind", ["PPM", "PNG", "BMP", "JPEG"])
def test_damaged_images_are_refused_by_name_or_read(save, kind):
    rng, path, buffer, refused = random.Random(0), save(), io.BytesIO(), 0
    Image.fromarray(np.tile(ROW, (4, 2))).save(buffer, kind)
    for _ in range(100):
        content = bytearray(buffer.getvalue())
        content[rng.randrange(min(len(content), 60))] = rng.randrange(256)
        path.with_suffix(".pgm").write_bytes(content[: rng.choice([None, None, -5, 20])])
        try:
            load_map(path)
        except InvalidInputError as error:
            assert "the map.pgm" in str(error)
            refused += 1
    assert refused > 10


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"map_type": "occupancy", "zones": "[{id: 1}]", "note": ""}, None),
        ({"modee": "raw"}, "did you mean 'mode'"),
        ({"image": "/home/gone/the map.pgm"}, "the map.pgm is used instead"),
        ({"image": r"C:\maps\the map.pgm"}, "the map.pgm is used instead"),
    ],
)
def test_a_map_from_elsewhere_is_read_and_warns_each_time(save, keys, warning):
    path = save(**keys)
    for _ in range(2):
        with collected_warnings() as warnings:
            assert cells(path) == "##."
        assert [warning in each for each in warnings] == [True] * bool(warning)


def test_a_blocked_start_says_what_blocks_it(save, tmp_path):
    save(ROW[:, ::-1], "mask.pgm").rename(tmp_path / "mask.yaml")
    save()
    for x, hint in (0.25, "clear$"), (0.75, "unknown_cells: free"), (1.25, "keep_out"):
        (tmp_path / "task.yaml").write_text(f"{SCENARIO}keep_out: mask.yaml\nstart: [{x}, 0.25]")
        with pytest.raises(InvalidInputError, match=hint):
            load_scenario(tmp_path / "task.yaml")
    live = OccupancyGrid(np.zeros((1, 3), bool), 0.5)
    assert load_scenario(tmp_path / "task.yaml", grid=live).grid.blocked.tolist() == [[0, 0, 1]]


@pytest.mark.parametrize(
    ("mode", "levels"),
    [("trinary", [0, 150, 254]), ("scale", [0, 150, 254]), ("raw", [100, 99, 255])],
)
def test_only_a_masks_occupied_cells_keep_out(save, mode, levels):
    assert load_mask(save(np.array([levels], np.uint8), mode=mode)).blocked.tolist() == [[1, 0, 0]]


def test_a_mask_in_any_pose_blocks_all_that_it_covers_and_little_else():
    rng = np.random.default_rng(0)
    for _ in range(20):
        yaws = rng.choice([0.0, 0.4], 2)
        grid = OccupancyGrid(rng.random((30, 40)) < 0.05, 0.1, (-1.0, 0.0), yaws[0])
        origin, cell = tuple(rng.uniform(-1, 1, 2)), rng.choice([0.03, 0.1, 0.25])
        mask = OccupancyGrid(rng.random((300, 20)) < 0.05, cell, origin, yaws[1])
        points = grid.origin + rng.uniform(0, (4, 3), (2000, 2)) @ grid.axes
        blocked = with_keep_out(grid, mask).covers(points)
        assert blocked[mask.covers(points) | grid.covers(points)].all()
        assert (mask.distance(points[blocked & ~grid.covers(points)]) <= 0.15 + cell / 2).all()


@pytest.mark.parametrize("yaw", [0.0, 0.4])
def test_a_mask_binds_in_a_workspace_that_reaches_beyond_the_map(save, tmp_path, yaw):
    wall = np.zeros((40, 1), np.uint8)
    save(wall, "mask.pgm", origin=[-3, -10, 0]).rename(tmp_path / "mask.yaml")
    grid = load_map(save(origin=[0, 0, yaw]))
    file, text = tmp_path / "task.yaml", f"{SCENARIO}keep_out: mask.yaml\ntask: 'true'\n"
    file.write_text(f"{text}start: [-1, 2]\nworkspace: {{min: [-5, -5], max: [5, 5]}}")
    scenario = load_scenario(file)
    assert "blocked cell" in certify_recording(scenario, [0, 9], [[-1, 2], [-4, 2]]).faults[0]
    assert certify_recording(scenario, [0, 9], [[-1, 2], [4, 2]]).valid
    middles = grid.to_world(np.array([[0.5, 0.5], [1.5, 0.5], [2.5, 0.5]]))
    assert scenario.grid.covers(middles).tolist() == [True, True, False]
    # With no workspace of its own, the scenario stays within the map.
    file.write_text(f"{text}start: {middles[2].tolist()}")
    assert load_scenario(file).grid.blocked.shape == grid.blocked.shape


@pytest.mark.parametrize("colour", [(220, 20, 60), (63, 72, 204), (40, 60, 220), (0, 200, 0)])
def test_a_colour_keeps_out_if_either_of_nav2s_rules_finds_it_occupied(save, colour):
    pixels = np.array([[colour, (255, 255, 255)]], np.uint8)
    assert load_mask(save(pixels, "mask.png")).blocked.tolist() == [[True, False]]
    assert load_mask(save(255 - pixels, "mask.png", negate=1)).blocked.tolist() == [[True, False]]


def test_a_blocked_cell_is_told_from_the_mask():
    walls, zone = (OccupancyGrid(np.eye(10, dtype=bool)[[at]], 1.0) for at in (0, 8))
    both = with_keep_out(walls, zone)
    names = [both.blocker_at(np.array([x, 0.5])) for x in (1.2, 7.8)]
    assert names == ["the map", "the keep-out mask"]
