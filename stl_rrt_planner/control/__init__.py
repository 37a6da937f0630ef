"""From a plan, a pose and a scan to a command. Nothing here asks for a plan."""
