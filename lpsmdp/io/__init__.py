"""Reads users' files (text, CSV, xlsx) and typed values, and writes result files. Internal.

`sheet.read_sheet` is the entry point for tables. It returns the cells as they were stored, and
`numbers.read_numbers` and `dates.read_dates` then interpret whole columns. `output` does all the writing.
"""
