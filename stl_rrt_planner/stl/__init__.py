"""The task language: its grammar, its formulas and their robustness."""
