"""From a scenario to a process: independent factors, and a map for each kind of work."""
