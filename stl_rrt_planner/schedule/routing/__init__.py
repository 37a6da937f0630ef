"""Schedules for long rounds: the order comes from a routing model, by ruin and recreate."""
