"""From a formula to timed obligations."""
