"""Plan trajectories that provably satisfy Signal Temporal Logic tasks."""

from importlib import import_module
from importlib.util import find_spec
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api import *  # noqa: F403

# Run from the source tree, this folder would hide the `msg`, `srv` and `action` modules that
# rosidl generates into the installed package.
__path__ = extend_path(__path__, __name__)  # noqa: F405


def __getattr__(name: str) -> Any:
    """Load the public names on first use, so that the messages and `--help` need no SciPy."""
    if not find_spec(f".{name}", __name__) and hasattr(
        api := import_module(".api", __name__), name
    ):
        return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(import_module(".api", __name__).__all__)
