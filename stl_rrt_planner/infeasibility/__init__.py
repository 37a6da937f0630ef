"""Proofs that a task cannot be done, from bounds that hold for every trajectory."""

from .verdict import prove_infeasible

__all__ = ["prove_infeasible"]
