"""Carrying out tasks and orders with several robots, each of which runs its own follower.

- `dispatcher` is the executive, and `snapshot` saves it.
- `supervisor` gives right of way by `precedence`, and knows each robot as a `member`.
- `orders` is the book, with the terms' progress. `checks` says what it can take, and `agenda`
  compares it with the plans in force.
- `inquiries` decides what to plan next, and `attempts` for which robots.
- A `search` makes `jobs` for the planner, round the other robots' `traffic`.
"""
