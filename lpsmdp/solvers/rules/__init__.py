"""Thresholds and the other rules that a planner can remember, priced against the optimum."""
