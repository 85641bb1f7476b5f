"""The LP solvers: HiGHS, and any other that Pyomo has."""
