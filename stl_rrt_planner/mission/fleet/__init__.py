"""Carrying out a task with several robots, each of which runs its own follower.

- `supervisor` keeps `precedence`, knows each robot as a `member`, and finds trouble.
- `task` judges the terms with the one monitor, and shares out what is left of them.
- `dispatcher` turns trouble into `jobs` for the planner, and puts the plans in force.
"""
