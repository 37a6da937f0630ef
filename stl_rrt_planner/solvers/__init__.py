"""One adapter for each numerical solver, so that their quirks stay in one place."""
