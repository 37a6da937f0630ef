"""`python -m stl_rrt_planner.cli` is `stl-rrt`."""

from .main import main

raise SystemExit(main())
