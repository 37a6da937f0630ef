"""Schedules by best-first search over branches, order and places."""
