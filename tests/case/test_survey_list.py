"""The list of surveys, and its times as people write them."""

from pathlib import Path

import pytest

from fxwave.case.traces.survey_list import read_survey_list
from fxwave.errors import InputError

HOURLY = [0, 1 / 24, 2 / 24]


def listed(heading, labels):
    """`labels` has a cell, or several, for each survey between bars."""
    rows = [f"{label};{number}.csv" for number, label in enumerate(labels.split("|"))]
    Path("surveys.csv").write_text("\n".join([f"{heading};file", *rows]))
    return read_survey_list(Path("surveys.csv"))


def times(heading, labels):
    """In the order of the list."""
    return [survey.time for survey in sorted(listed(heading, labels), key=lambda survey: survey.file)]


@pytest.mark.parametrize(
    "labels",
    [
        "2026-03-31T22:00|2026-03-31 23:00|2026-04-01",
        "20260331_2200|20260331_2300|20260401_0000",
        "20260331-220000|20260331-230000|20260401-000000",
        "20260331.2200|20260331.2300|20260401.0000",
        "202603312200|202603312300|202604010000",
        "202603312200.0|202603312300.0|202604010000.0",
        "2026033122|2026033123|2026040100",
        "260331_2200|260331_2300|260401_0000",
        "260331220000|260331230000|260401000000",
        "2026-03-31_22-00-00|2026-03-31_23-00-00|2026-04-01_00-00-00",
        "2026_03_31_22_00|2026_03_31_23_00|2026_04_01_00_00",
        "2026-03-31-22-00|2026-03-31-23-00|2026-04-01-00-00",
        "2026/3/31 22:00|2026/3/31 23:00|2026/4/1 0:00",
        "31.03.2026 22:00|31.03.2026, 23:00 Uhr|01.04.2026",
        "31.03.26 22:00|31.03.26 23:00|1.4.26 00:00",
        "3/31/2026 10:00 PM|3/31/2026 11 p.m.|4/1/2026 12:00:00 AM",
        "31 Mar 2026 22:00|March 31st, 2026 at 11:00 pm|01-Apr-26",
        "Tue Mar 31 22:00:00 2026|31. März 2026 23:00|1 de abril de 2026",
        "Tue, 31 Mar 2026 22:00:00 +0000|2026-04-01 01:00 CEST|2026/03/31T19:00-05:00",
        "14:00|15:00:00|4:00 PM",
    ],
)
def test_hourly_surveys(labels):
    assert times("time", labels) == pytest.approx(HOURLY)


@pytest.mark.parametrize(
    ("heading", "labels", "expected"),
    [
        ("time", "2026-03-02T18:00|2026-02-27", [3.75, 0]),
        ("time", "20260331|20260401", [0, 1]),
        ("time", "260331|260401", [0, 1]),
        ("time", "310326|010426|020426", [0, 1, 2]),
        ("time", "31032026|01042026", [0, 1]),
        ("time", "15.03.24|15.03.25", [0, 365]),
        ("time", "26-03-30|26-03-31|26-04-01", [0, 1, 2]),
        ("time", "01.02.2026|01.03.2026", [0, 28]),
        ("time", "Dec 2025|2026-01|02/2026", [0, 31, 62]),
        ("time", "12.2025|01.2026", [0, 31]),
        ("time", "202512|202601", [0, 31]),
        ("Date (dd/mm/yyyy)", "01/02/2026|01/03/2026", [0, 28]),
        ("date [MM/DD/YY]", "01/02/26|01/03/26", [0, 1]),
        ("Timestamp", "2026-3-1|2026-3-2", [0, 1]),
        ("date;time", "2026-03-31;22:00|2026-03-31;23:00|2026-04-01;", HOURLY),
        ("date;time", "2026-03-31 00:00:00;22:00:00|2026-04-01 00:00:00;22:00:00", [0, 1]),
        ("date;time", "20260331;2200|20260331;2300|20260401;0000", HOURLY),
        ("day;time", "1;12:00|2;6:00", [1.5, 2.25]),
        ("day;time", "Tuesday;2026-03-31|Wednesday;2026-04-01", [0, 1]),
        ("year;month;day", "2026;3;31|2026;4;1", [0, 1]),
        ("year;month;day;time", "2026;3;31;12:00|2026;4;1;0:00", [0, 0.5]),
    ],
)
def test_dates_count_in_days_from_the_first(heading, labels, expected):
    assert times(heading, labels) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("heading", "labels", "expected"),
    [
        ("time", "0,5|1,125|1e3|2 000", [0.5, 1.125, 1000, 2000]),
        ("time", "0.5|1,250.25|1_000", [0.5, 1250.25, 1000]),
        ("time", "1.04|2.05|10.11", [1.04, 2.05, 10.11]),
        ("time", "100000|200000|10000000", [1e5, 2e5, 1e7]),
        ("time", "100100|100200", [100100, 100200]),
        ("time", "0001|0002", [1, 2]),
        ("time", "1774994400|1774998000", [1774994400, 1774998000]),
        ("date", "46112.5|46113", [46112.5, 46113]),
        ("time [s]", "260331|260401", [260331, 260401]),
        ("time [h]", "01.04|02.05", [1.04, 2.05]),
        ("date;time", "2026-03-01;1000|2026-03-09;1200", [1000, 1200]),
    ],
)
def test_numbers_stay_numbers(heading, labels, expected):
    assert times(heading, labels) == expected


def test_a_reading_that_may_surprise_is_stated():
    assert listed("time", "260331|260401")[0].remark.endswith('"260401" is 2026-04-01 00:00.')
    assert "plain numbers" in listed("time", "0900|0930|1000")[0].remark
    assert "spreadsheet" in listed("time", "46112.5|46113")[0].remark
    assert not listed("time", "2026-03-31|1 Apr 2026")[0].remark


def test_surveys_keep_the_names_that_released_checkpoints_have():
    names = [
        listed("time", label)[0].name for label in ("2", "20260331", "2026-03-31T22:00", "20260331_2200")
    ]
    assert names == ["2.0", "2026-03-31T00:00:00+00:00", "2026-03-31T22:00:00+00:00", "202603312200.0"]


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        ("1|1.0", "line 3: another survey has the time"),
        ("1|2026-01-01", "partly dates"),
        ("202603312200|202603312300|202604310000", "line 4: the times are partly dates"),
        ("2026-01-01T10:00Z|2026-01-02", "time zone"),
        ("1 March", "neither a number nor a date"),
        ("2026-03-31 22:00 IST", "neither a number nor a date"),
        ("20260331_2500", "neither a number nor a date"),
        ("nan", "neither a number nor a date"),
        ("1.250,25|1.500", "decimals or thousands"),
        ("1,250.25|1,500", "decimals or thousands"),
        ("1,500", "decimals or thousands"),
        ("01/02/2026|01/03/2026", "day or the month first"),
        ("01032026|01042026", "day or the month first"),
        ("13/01/2026|01/14/2026", "one order"),
        ("31.03|01.04", "without a year"),
        ("31.03|1.04", "without a year"),
        ("2200|2300|0000", "time of day"),
        ("23:00|00:30", "add the dates"),
    ],
)
def test_a_bad_list_is_refused(labels, cause):
    with pytest.raises(InputError, match=cause):
        listed("time", labels)


def test_a_survey_needs_its_file():
    Path("surveys.csv").write_text("time,file\n1,")
    with pytest.raises(InputError, match="names no file"):
        read_survey_list(Path("surveys.csv"))
