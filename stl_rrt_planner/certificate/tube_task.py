"""The faces of a literal."""

from .worst_case import literal_faces

__all__ = ["literal_faces"]
