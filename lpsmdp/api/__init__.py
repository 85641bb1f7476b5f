"""The public functions and their results. Each reads its arguments, asks a solver, and returns a record."""
