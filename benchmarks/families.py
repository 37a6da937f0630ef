"""Scenarios that grow along one axis and stay the same problem along the others."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stl_rrt_planner.dynamics.models import double_integrator
from stl_rrt_planner.geometry.grid import OccupancyGrid
from stl_rrt_planner.geometry.shapes import Box
from stl_rrt_planner.scenario.problem import Scenario

_SIDE = 20.0
# The share of the field that the obstacles cover, however many they are.
_COVER = 0.15
# The field of obstacles leaves this much free along each wall, where the regions are.
_BORDER = 3.0


def with_obstacles(count: int) -> Scenario:
    """Three deliveries across a field of squares, each somewhere in its own cell of a lattice."""
    rng, across = np.random.default_rng(0), int(np.ceil(np.sqrt(count)))
    field = _SIDE - 2 * _BORDER
    pitch, size = field / across, field * np.sqrt(_COVER / count)
    cells = np.column_stack(np.divmod(rng.permutation(across**2)[:count], across))
    lows = _BORDER + pitch * cells + rng.uniform(0, pitch - size, (count, 2))
    corners = {"a": (17.5, 17.5), "b": (0.5, 12.0), "c": (17.5, 0.5)}
    return Scenario(
        system=double_integrator(2, 1.0, 1.0),
        workspace=Box.between([0, 0], [_SIDE, _SIDE]),
        start=np.array([1.0, 1.0, 0.0, 0.0]),
        task=_deliveries(180),
        regions={name: Box.between(low, np.add(low, 2)) for name, low in corners.items()},
        obstacles=tuple(Box.between(low, low + size) for low in lows),
        robot_radius=0.05,
        margin=0.1,
    )


def with_visits(count: int) -> Scenario:
    """A patrol between two regions, each of which is due every 80 s."""
    end = 80 * (count // 2 - 1)
    return replace(with_obstacles(10), task=f"G[0,{end}] F[0,80] a & G[0,{end}] F[0,80] b")


def with_horizon(seconds: int) -> Scenario:
    return replace(with_obstacles(10), task=_deliveries(seconds))


def with_cells(count: int) -> Scenario:
    """The same 30 obstacles, drawn on a map of about this many cells."""
    scenario, across = with_obstacles(30), round(np.sqrt(count))
    blocked = np.zeros((across, across), bool)
    for obstacle in scenario.obstacles:
        (left, bottom), (right, top) = np.rint(np.array(obstacle.bounds) * across / _SIDE).astype(
            int
        )
        blocked[bottom:top, left:right] = True
    return replace(scenario, obstacles=(), grid=OccupancyGrid(blocked, _SIDE / across))


def _deliveries(seconds: int) -> str:
    leg = seconds // 3
    return f"F[0,{leg}] a & F[{leg},{2 * leg}] b & F[{2 * leg},{seconds}] c"
