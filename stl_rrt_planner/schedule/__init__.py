"""From a formula to timed obligations, or to a proof that there are none."""
