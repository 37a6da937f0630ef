"""The two methods that the planner is measured against."""
