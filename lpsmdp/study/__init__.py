"""The questions users ask of a fleet or a table, and their results. Internal."""
