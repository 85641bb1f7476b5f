"""Dates as people write them."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest

import lpsmdp
from lpsmdp.io.dates import read_dates
from lpsmdp.io.sheet import Sheet


def read(*cells, order=None, title="date"):
    """Return the cells read as one column of dates, to the nearest second."""
    sheet = Sheet({"date": pd.Series(cells)}, np.arange(len(cells)) + 2, "log.csv", titles={"date": title})
    return [pd.Timestamp(round(days * 86400), unit="s") for days in read_dates(sheet, "date", order)]


@pytest.mark.parametrize(
    ("text", "moment"),
    [
        ("04.03.2025 10.30", "2025-03-04 10:30"),
        ("04.03.2025 1030", "2025-03-04 10:30"),
        ("4. 3. 2025, 10h30", "2025-03-04 10:30"),
        ("Tue 2025-03-04", "2025-03-04"),
        ("2025-03-04 (Tue)", "2025-03-04"),
        ("4-Mar-70", "1970-03-04"),
        ("4-Mar-68", "2068-03-04"),
        ("2025-03-04 10:00 UTC+2", "2025-03-04 08:00"),
        ("4 March 2025 10:00 GMT-05:30", "2025-03-04 15:30"),
        ("2025-03-04 10:00 CEST", "2025-03-04 08:00"),
        ("2025-03-04T10:00:00+0200", "2025-03-04 08:00"),
        ("2025-03-04T10:00:00.000Z", "2025-03-04 10:00"),
        ("Tuesday, March 4th, 2025 at 12:15 a.m.", "2025-03-04 00:15"),
        ("Tue, 04 Mar 2025 10:00:00 GMT", "2025-03-04 10:00"),
        ("Tue Mar  4 10:00:00 UTC 2025", "2025-03-04 10:00"),
        ("Tue Mar 04 2025 10:30:00 GMT+0200 (Eastern European Time)", "2025-03-04 08:30"),
        ("04MAR2025:10:30:00", "2025-03-04 10:30"),
        ("04-MAR-25 01.30.00.000000 PM", "2025-03-04 13:30"),
        ("Sept. 4, 2025", "2025-09-04"),
        ("2025-Mar-04", "2025-03-04"),
        ("March 2025", "2025-03-01"),
        ("Mar-2012", "2012-03-01"),
        ("2025-03", "2025-03-01"),
    ],
)
def test_spellings(text, moment):
    assert read(text, "25.12.2024")[0] == datetime.fromisoformat(moment)


@pytest.mark.parametrize(
    "text",
    [
        "Wed 2025-03-04",
        "2025-03-04 25:00",
        "31.02.2025",
        "4 Mar",
        "Mar-25",
        "2025-03-04 soon",
        "4.3.202",
        "10:30",
    ],
)
def test_what_is_no_date_is_refused_by_row(text):
    with pytest.raises(lpsmdp.InputError, match="row 3, date"):
        read("25.12.2024", text)


def test_a_header_or_a_weekday_settles_the_order():
    assert read("03/04/2025", title="Date (MM/DD/YYYY)") == read("Tue 03/04/2025") == [datetime(2025, 3, 4)]


def test_an_unknown_zone_passes_only_if_all_have_it():
    assert np.diff(read("2025-03-04 10:00 IST", "2025-03-05 10:00 IST")) == pd.Timedelta(days=1)
    with pytest.raises(lpsmdp.InputError, match="time zone"):
        read("2025-03-04 10:00 IST", "2025-03-05 10:00 UTC")
