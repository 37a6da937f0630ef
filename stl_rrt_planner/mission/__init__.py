"""The executive, for one robot or many: it watches a task, asks for plans, and has them driven."""
