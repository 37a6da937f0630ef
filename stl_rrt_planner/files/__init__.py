"""Scenarios, maps, plans and recordings, in and out."""
