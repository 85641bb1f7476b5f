"""Periodic fleets with too many states to list: a rule to follow, and a bound on any other."""
