"""A tube round a plan: its gain, the room that is left for it, and the LP that widens it."""
