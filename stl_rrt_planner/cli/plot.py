"""The released path of `save_plot`."""

from ..plots.picture import save_plot

__all__ = ["save_plot"]
