"""`save_plot`, under the path by which the manual has named it."""

from ..plots.picture import save_plot

__all__ = ["save_plot"]
