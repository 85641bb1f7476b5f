"""Inspection records: their layouts, the intervals in them, and the rates that fit those."""
