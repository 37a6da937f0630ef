"""Sequential convex programming: fitting a motion to a schedule, and shortening it."""
