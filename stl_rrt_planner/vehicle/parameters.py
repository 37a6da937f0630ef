"""The tuning values of the vehicle planner."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameters:
    """The tuning values. Lengths are in *sizes*, the body's width, unless they say otherwise.

    Attributes:
        least_size: The least size, as a share of the workspace's diameter, for a vehicle that is
            a point or very small.
        raster_cell, most_cells: The side of the raster's cells, and the most that it may have.
        most_discs: The most discs that cover the body for a look-up in the raster.
        squeeze: How many times as long a way counts where the body may not fit.
        shunning: The same near an earlier way, when another is wanted.
        spare: The clearance that is kept beyond `robot_radius`. Poses are checked twice that far
            apart, so nothing is touched between them. It shrinks when a search finds no way.
        coarse_spacing: How far apart poses are checked at first.
        step: The longest step of a path.
        reverse, cusp, radian: The prices of `Prices`: a share, and two lengths.
        stand_off: What a metre costs more, in metres, if it gives up all of the stand-off.
        goals: How many poses are sampled in a stop's place.
        move: The length of Hybrid A*'s moves, and the side of its cells.
        refinements: How many times those may be halved where moves are blocked.
        refining_cost: What a halving adds to a node's priority.
        greed, thorough_greed: The weight on Hybrid A*'s estimate of the way still to go.
        persistence: A thorough search takes this many times the turns that its first way took.
        batch: How many nodes are expanded at once, and how many poses RRT* samples.
        turns_per_rrt: Of this many turns, RRT* gets one.
        shot_poses: The poses that may be checked in a turn, on curves between the two trees.
        leg_work: The work for one leg's search, which grows each time that it is not enough.
        shortcuts: How many shortcuts are proposed in a round.
        least_urgency, most_urgency: The bounds on the price of a second, as a share of the metres
            that it buys at top speed.
        patience: A path has settled after this many rounds in which it gains next to nothing.
        restarts, settled: The cost has settled after this many fresh searches, or two for each
            leg, that gain less than this share.
        doubt: An order or a path that looks this many times as dear as the best may still win.
    """

    least_size: float = 1 / 200
    raster_cell: float = 1 / 8
    most_cells: int = 400_000
    most_discs: int = 6
    squeeze: float = 3.0
    shunning: float = 1.3
    spare: float = 1 / 60
    coarse_spacing: float = 0.4
    step: float = 1 / 8
    reverse: float = 0.03
    cusp: float = 0.15
    radian: float = 0.01
    stand_off: float = 0.5
    goals: int = 20
    move: float = 1.0
    refinements: int = 3
    refining_cost: float = 3.0
    greed: float = 2.0
    thorough_greed: float = 1.2
    persistence: float = 2.0
    batch: int = 32
    turns_per_rrt: int = 4
    shot_poses: int = 1200
    leg_work: float = 600.0
    shortcuts: int = 160
    least_urgency: float = 0.02
    most_urgency: float = 30.0
    patience: int = 10
    restarts: int = 4
    settled: float = 0.004
    doubt: float = 1.06


TUNING = Parameters()
