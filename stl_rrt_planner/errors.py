"""The package's exceptions."""


class PlannerError(Exception):
    """The root of every error that this package raises on purpose."""


class InvalidInputError(PlannerError, ValueError):
    """A scenario, task, map or trajectory is wrong. The message says where and what is right."""


class UnsupportedError(PlannerError):
    """The request is valid, but the chosen method cannot express it."""


class UnavailableError(PlannerError):
    """An input that a request needs, such as a map or a pose, is missing or stale. Ask again."""
