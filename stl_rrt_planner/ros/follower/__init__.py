"""The follower node, which drives a base along a plan."""
