"""The scenario as the search sees it: tightened bounds and compiled predicates."""
