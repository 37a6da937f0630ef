"""Proposes schedules by a mixed-integer program on the exact discretised dynamics."""
