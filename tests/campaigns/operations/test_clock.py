import time
from datetime import datetime

import pytest

from campaigns.errors import InputError
from campaigns.operations.clock import read_window


@pytest.fixture(autouse=True)
def central_europe(monkeypatch):
    monkeypatch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


@pytest.mark.parametrize(
    ("now", "at", "until", "start", "end"),
    [
        ("01-10T18:00+01", "22:00", "6am", "01-10T22:00+01", "01-11T06:00+01"),
        ("01-10T23:00+01", "10pm", "10:30 P.M.", "01-11T22:00+01", "01-11T22:30+01"),
        ("01-10T18:00+01", "12am", "12pm", "01-11T00:00+01", "01-11T12:00+01"),
        ("01-10T22:00:20+01", "22:00", "+1h30m", "01-10T22:00+01", "01-10T23:30:20+01"),
        ("01-10T18:00+01", "2027-07-01", "2027-07-01T12:00Z", "07-01T00:00+02", "07-01T14:00+02"),
        # The clocks go forward on 28 March, and back on 31 October.
        ("03-27T18:00+01", "22:00", "06:00", "03-27T22:00+01", "03-28T06:00+02"),
        ("03-27T18:00+01", "02:30", "+12h", "03-28T03:30+02", "03-28T07:00+02"),
        ("03-27T18:00+01", "2027-03-28T02:30", "+12h", "03-28T03:30+02", "03-28T07:00+02"),
        ("10-31T02:45+02", "2027-10-31T02:30", "04:00", "10-31T02:30+01", "10-31T04:00+01"),
        ("10-30T18:00+02", "02:30", "02:15", "10-31T02:30+02", "10-31T02:15+01"),
        ("10-31T01:00+02", "+2h", "06:00", "10-31T02:00+01", "10-31T06:00+01"),
    ],
)
def test_windows(now, at, until, start, end):
    now, start, end = (datetime.fromisoformat(f"2027-{text}") for text in (now, start, end))
    assert read_window(at, until, now) == (start, end)


@pytest.mark.parametrize(
    ("at", "until"),
    [
        ("25:00", None),
        ("13pm", None),
        ("22", None),
        ("2020-01-01", None),
        ("+2h", "+1h"),
        (None, "+1e9d"),
        ("+" + "9" * 30 + "d", None),
    ],
)
def test_what_is_no_window_is_refused(at, until):
    with pytest.raises(InputError, match=r"--(at|until)"):
        read_window(at, until)
