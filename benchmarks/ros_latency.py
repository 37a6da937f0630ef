"""What the planner node adds to a request, and how quickly it answers while it plans.

source tools/env.sh && python -m benchmarks.ros_latency
"""

from __future__ import annotations

import gc
import sys
from pathlib import Path
from time import perf_counter

from nav_msgs.msg import Path as PathMessage
from visualization_msgs.msg import MarkerArray

from stl_rrt_planner.ros.runtime import LATCHED

from .run import median, percentile

# The node is started and called exactly as the tests do it.
sys.path.append(str(Path(__file__).parents[1] / "test"))
from planner_client import Planner
from ros_harness import Graph

SCENARIOS = ("room_service", "iss_inspection", "clinic")
REQUESTS = 40
QUERIES = 300
# Seconds between calls: about five requests a second, and queries that leave room for the search.
REQUEST_PAUSE, QUERY_PAUSE = 0.15, 0.01


def rest(planner: Planner, seconds: float) -> None:
    resume = perf_counter() + seconds
    planner.graph.until(lambda: perf_counter() > resume)


def overheads(planner: Planner) -> list[float]:
    """For each request, the client's round trip less the planner's own total."""
    found = []
    for seed in range(REQUESTS):
        rest(planner, REQUEST_PAUSE)
        began = perf_counter()
        plan = planner.plan(seed=seed).plan
        elapsed = perf_counter() - began
        found.append(elapsed - plan.timing_seconds[plan.timing_names.index("total")])
    return found


def query_times(planner: Planner) -> list[float]:
    """Round trips of parameter queries, each begun while a request is being planned."""
    found: list[float] = []
    while len(found) < QUERIES:
        request = planner.send(seed=len(found), stop_at_first=False, time_limit=1.0)
        while not request.done():
            began = perf_counter()
            planner.get("padding")
            found.append(perf_counter() - began)
            rest(planner, QUERY_PAUSE)
    return found


def main() -> None:
    gc.freeze()  # This client's own collections are not the node's delay.
    print("| Milliseconds | Scenario | Median | 95th percentile | Most |\n|---|---|--:|--:|--:|")
    for scenario in SCENARIOS:
        with Graph(echo=False) as graph:
            planner = Planner(graph, scenario=scenario)
            # Stand in for RViz, so that the node draws. Raw, so that this process does not decode.
            for kind, topic in (
                (PathMessage, "path"),
                (MarkerArray, "tree"),
                (MarkerArray, "world"),
            ):
                graph.node.create_subscription(
                    kind, planner.name(topic), lambda _: None, LATCHED, raw=True
                )
            planner.plan()
            planner.get("padding")
            for name, measure in (
                ("Added to a request", overheads),
                ("Parameter query", query_times),
            ):
                times = [1e3 * time for time in measure(planner)]
                figures = (median(times), percentile(times, 95), max(times))
                print(f"| {name} | `{scenario}` |", *(f"{each:.1f} |" for each in figures))


if __name__ == "__main__":
    main()
