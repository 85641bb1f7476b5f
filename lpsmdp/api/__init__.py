"""The public functions and their results. Each reads its arguments, asks a solver, and hands back a record."""
