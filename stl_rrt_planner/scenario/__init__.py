"""The problem as a value, with its checks and limits."""
