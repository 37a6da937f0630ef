"""Pictures of scenarios and plans."""
