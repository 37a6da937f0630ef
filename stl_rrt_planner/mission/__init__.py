"""Carrying out tasks and orders: all the decisions between a planner and a base, without ROS.

For one robot or many:

- `orders` is the book of what was promised, and `admission` decides what may be added to it.
- `monitor` judges each order's terms by the poses that were really driven.
- `jobs` is a request to the planner, with `padding` for tracking error and `time_in_hand`.
- `snapshot` saves the book and takes it up again.

For one robot, from the outside in:

- `executive` takes tasks and orders. `shift` is what it keeps between them: the book, the
  `battery`, the `gates` and any `confirmation`.
- `mission` is the control loop. It runs while an order is open.
- `navigator` keeps that loop supplied with a plan. It looks for `trouble` in the `outlook` of the
  present `drive`, asks by `replanning`, and falls back on `triage`.

`fleet/` supervises several robots.
"""
