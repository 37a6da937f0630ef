"""The error for a mistake in a scenario, and the checks of single values."""

from __future__ import annotations

from numbers import Real

from ..errors import InvalidInputError
from ..geometry.outline import Area
from ..geometry.shapes import Shape
from ..wording import shown
from .solids import area_flaw, shape_flaw


class ScenarioError(InvalidInputError):
    """A mistake under `key`, which is spelt as in a scenario file."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key, problem)
        self.keys, self.problem = key.split(".", 1), problem

    def __str__(self) -> str:
        return ": ".join(self.args)


def check_area(key: str, area: Area, dimension: int) -> None:
    if flaw := area_flaw(area, dimension):
        raise ScenarioError(key, flaw)


def check_shape(key: str, shape: Shape, dimension: int) -> None:
    if flaw := shape_flaw(shape, dimension):
        raise ScenarioError(key, flaw)


def check_count(key: str, count: int, most: int) -> None:
    if count > most:
        raise ScenarioError(key, f"its size is {count:,}; the limit is {most:,}")


def check_range(key: str, value: object, most: float) -> None:
    if not isinstance(value, Real) or not 0 <= float(value) <= most:
        raise ScenarioError(key, f"must be a number from 0 to {most:g}, but is {shown(value)}")


def check_positive(key: str, value: object, most: float) -> None:
    if not isinstance(value, Real) or not 0 < float(value) <= most:
        raise ScenarioError(key, f"must be more than 0 and at most {most:g}, but is {shown(value)}")
