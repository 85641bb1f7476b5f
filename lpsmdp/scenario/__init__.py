"""The scenario file: its schema, units and checks."""
