"""The search for all the robots of a team at once."""
