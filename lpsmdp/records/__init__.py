"""Estimates wear rates from inspection records. docs/records.md describes the behaviour.

1. `layouts` recognises the file's layout and turns it into `Inspections`, a row per inspection.
2. `histories` puts each unit's inspections in order, and `scale` ranks the conditions from best to worst.
3. `intervals` keeps the stretches between inspections in which a unit only wore.
4. `estimate` maximises the `likelihood` of those intervals, and `diagnosis` checks the fit.

A log may have a million rows, so the work is done on arrays, or once for each distinct cell.
"""
