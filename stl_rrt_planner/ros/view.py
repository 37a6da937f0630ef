"""RViz's configuration, with its camera set back far enough to see a scenario whole."""

from __future__ import annotations

from pathlib import Path

import yaml

from ..errors import InvalidInputError

# The camera's distance, in diagonals of the workspace: enough for RViz's 45 degree field of view.
_DISTANCE = 1.3


def framed(config: Path, scenario: str) -> str:
    """The configuration's text. It is left as it is if the scenario cannot be read here."""
    text = config.read_text(encoding="utf-8")
    try:
        # `ros2 launch` may run on the system's Python, which lacks the package's dependencies.
        from ..files.scenario_file import load_scenario

        world = load_scenario(scenario)
    except (ImportError, InvalidInputError):
        return text
    settings = yaml.safe_load(text)
    low, high = world.workspace.bounds
    middle = [*((low + high) / 2).tolist(), 0.0, 0.0]
    manager = settings["Visualization Manager"]
    manager["Global Options"]["Fixed Frame"] = world.frame_id
    manager["Views"]["Current"] |= {
        "Distance": _DISTANCE * world.diameter,
        "Focal Point": dict(zip("XYZ", middle, strict=False)),
    }
    return yaml.safe_dump(settings)
