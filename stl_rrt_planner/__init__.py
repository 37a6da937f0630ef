"""Plan trajectories that provably satisfy Signal Temporal Logic tasks."""

from pkgutil import extend_path

# Run from the source tree, this folder would hide the `msg`, `srv` and `action` modules that
# rosidl generates into the installed package.
__path__ = extend_path(__path__, __name__)
