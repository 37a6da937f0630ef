"""Feedback: the barrier law, and tracking a timed plan."""
