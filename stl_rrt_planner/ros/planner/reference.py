"""The former place of `control.reference`."""

from ...control.reference import Reference, sample_reference

__all__ = ["Reference", "sample_reference"]
