"""The LP as a Pyomo model: building it, reading the analyst's changes back, and loading the answer."""
