"""Linear systems, the named models and their exact discretisation."""
