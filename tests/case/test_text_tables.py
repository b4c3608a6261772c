import re

import numpy as np
import pytest
from case.examples import WIDE, assert_holds_data, read, read_readings, saved, seeded
from hypothesis import given
from hypothesis import strategies as st

from fxwave.case.tables.points import read_points
from fxwave.errors import InputError

GERMAN = WIDE.replace(",", ";").replace(".", ",")
HEADER, *ROWS = WIDE.splitlines()
AS_SAVED = {
    "clean": WIDE,
    "byte-order mark": WIDE.encode("utf-8-sig"),
    "UTF-16 with tabs": WIDE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": WIDE.encode("utf-16-le"),
    "Windows": GERMAN.encode("cp1252"),
    "old Mac": WIDE.replace("\n", "\r").encode("mac_roman"),
    "stray byte": b"5 \xb5m\n" + WIDE.encode(),
    "decomposed accent": WIDE.replace("ü", "u\u0308"),
    "quoted decimal commas": "\n".join('"' + row.replace(";", '","') + '"' for row in GERMAN.splitlines()),
    "aligned": WIDE.replace(",,", ",NaN,").replace(",", "   "),
    "padded": WIDE.replace(",", " , "),
    "title": 'sep=,\nSource,bench 2\nTime,14:02\n"time, source and value\n\n' + WIDE,
    "header style": WIDE.replace(HEADER, "# SOURCE, Time (s),s1 [V],s2 [V],S 3 [V]"),
    "row of units": WIDE.replace(HEADER, HEADER + "\n,s,mV,mV,mV"),
    "empty rows and comments": WIDE.replace("\n", "\n\n,,,,\n# checked\n"),
    "trailing delimiters": WIDE.replace("\n", ",,\n"),
    "joined files": "\n".join([HEADER, *ROWS[2:], "\ufeff" + HEADER, *ROWS[:2]]),
    "row numbers": "\n".join(["," + HEADER, *(f"{number},{row}" for number, row in enumerate(ROWS))]),
    "remarks": "\n".join([HEADER + ",Remarks", *(row + ',"loose,\nagain"' for row in ROWS)]),
    "thousands": GERMAN.replace("1234,5", "1.234,5"),
    "typeset numbers": WIDE.replace("1234.5", "1\u202f234.5").replace("-4", "−4").replace("e-07", "D-07"),
    "not available": WIDE.replace(",,", ",#N/A,"),
}


@pytest.mark.parametrize("style", AS_SAVED)
def test_tables_as_people_save_them(tmp_path, style):
    assert_holds_data(read(saved(tmp_path / "data.csv", AS_SAVED[style])))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WIDE.replace("S2", "S22"), 'line 1: no sensor is named "S22"; did you mean "S2"?'),
        (WIDE.replace("S2", "s1"), 'line 1: sensor "S1" appears twice'),
        (WIDE.replace("S2", ""), 'line 2: "-0.25" stands in column 4, which has no heading'),
        ("title\n\n" + WIDE.replace("Süd,1", "B,1"), 'line 7: no source is named "B"'),
        (WIDE + "A,0.5,,7,", 'line 6: the reading of source "A" by sensor "S2" at time 0.5 is a duplicate'),
        (
            WIDE.replace("-4.5", "-inf"),
            'line 4: the reading of source "Süd" by sensor "S2" at time 0.5 is inf',
        ),
        (WIDE.replace("-4.5", "4_5"), 'line 4, column "S2": "4_5" is not a number'),
        (WIDE.replace("-4.5", "#DIV/0!"), '"#DIV/0!" is not a number'),
        (WIDE.replace("-4.5", "-4,5"), "has 6 cells, but the header in line 1 has 5; with decimal commas"),
        (WIDE.removesuffix(",6.5\n"), 'line 5: the row that starts with "Süd" has 4 cells'),
        (WIDE.replace("2.75", '"2.75'), "line 3: a quote is not closed"),
        (WIDE.replace("A,0.5", "A,"), "line 2: the time is missing"),
        (GERMAN.replace("6,5", "6.5"), "has another decimal mark"),
        (GERMAN.replace("6,5", "6.500"), 'line 5, column "S3": "6.500" may have a decimal point or a sep'),
        ("source\ttime\tS1\nA\t1\t1,234", '"1,234" may have a decimal comma or a separator'),
        ("source;time;S1\nA;1;1.234", '"1.234" may have a decimal point or a separator'),
        ("time,S1\n1,2", 'no column is headed "source"'),
        ("source,sensor,time,volts\nA,S1,1,2", 'no column is headed "value"'),
        ("source,time,S1\nA,1,NA", "every reading is missing"),
        (HEADER, "no rows"),
        ("", "the file is empty"),
    ],
)
def test_refusal_names_file_line_and_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=f"data.csv.*{re.escape(message)}"):
        read(saved(tmp_path / "data.csv", text))


@pytest.mark.parametrize("text", ["t;S1\n1;1,234", "t,S1\n1,1.234", "t\tS1\n0,5\t1,234", "t;S1\n0.5;1.234"])
def test_doubtful_mark_follows_the_rest_of_the_file(tmp_path, text):
    readings = read_readings(saved(tmp_path / "d.csv", text), sources=["A"], sensors=["S1"], end=1)
    assert readings.value.tolist() == [1.234]


@pytest.mark.parametrize(("names", "code_page"), [(["Верх", "Низ"], "cp1251"), (["表面", "裏面"], "cp932")])
def test_names_link_across_code_pages(tmp_path, names, code_page):
    layout, data = f"name,x\n{names[0]},0\n{names[1]},1", f"time,{names[1]},{names[0]}\n1,20,10"
    for first, second in (("utf-8", code_page), (code_page, "utf-8"), (code_page, code_page)):
        sensors = read_points(saved(tmp_path / "s.csv", layout.encode(first)), dimension=1, role="sensor")
        path = saved(tmp_path / "d.csv", data.encode(second))
        assert read_readings(path, sources=["A"], sensors=sensors.names, end=1).value.tolist() == [10, 20]


def test_loose_spelling_must_fit_one_name(tmp_path):
    path = saved(tmp_path / "d.csv", "time,7,ab,AB\n1,3,1,2")
    assert read_readings(path, sources=["A"], sensors=["ab", "AB", "007"], end=1).value.tolist() == [1, 2, 3]
    with pytest.raises(InputError, match='no sensor is named "ab"'):
        read_readings(path, sources=["A"], sensors=["aB", "AB", "007"], end=1)


@pytest.mark.parametrize("end", [2e-9 / 3, 2e9 / 3])
def test_rounded_last_time_is_the_end_in_any_unit(tmp_path, end):
    path = saved(tmp_path / "d.csv", f"time,S\n{end:.6g},1")
    assert read_readings(path, sources=["A"], sensors=["S"], end=end).time.tolist() == [end]
    with pytest.raises(InputError, match="time_scale"):
        read_readings(path, sources=["A"], sensors=["S"], end=end * 0.9999)


def test_line_numbers_hold_deep_in_a_long_table(tmp_path):
    rows = "".join(f"A,{step / 20_000},1\n\n" for step in range(20_000))
    with pytest.raises(InputError, match=r"line 40002: .* duplicate of that in line 20002"):
        read(saved(tmp_path / "d.csv", f"source,time,S1\n{rows}A,0.5,2"))


@seeded
@given(
    values=st.dictionaries(
        st.tuples(st.integers(0, 1), st.floats(0, 2), st.integers(0, 2)),
        st.floats(-1e37, 1e37),  # an overload lies above
        min_size=1,
    ),
    columns=st.permutations(["source", "sensor", "time", "value"]),
    marks=st.sampled_from([",.", ";,", ";.", "\t,", "\t.", "|.", " ."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
)
def test_any_order_and_style_gives_the_sorted_readings(
    tmp_path_factory, values, columns, marks, encoding, newline
):
    rows = [[name.title() for name in columns]]
    for (source, time, sensor), value in values.items():
        cells = {"source": ["A", "Süd"][source], "sensor": f"S{sensor + 1}"}
        cells |= {"time": f"{time:.17e}", "value": f"{value:.17e}"}
        rows.append([cells[name].replace(".", marks[1]) for name in columns])
    text = newline.join(marks[0].join(row) for row in rows)
    readings = read_readings(
        saved(tmp_path_factory.getbasetemp() / "long.csv", text.encode(encoding)), time_scale=1
    )
    found = np.column_stack([readings.source, readings.time, readings.sensor, readings.value])
    assert found.tolist() == [[*key, values[key]] for key in sorted(values)]
