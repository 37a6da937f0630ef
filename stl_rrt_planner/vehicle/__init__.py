"""The planner for differential drives and cars. Start reading at `planner.py`."""
