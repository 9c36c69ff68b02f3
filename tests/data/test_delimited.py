"""Text files as people save them give the clean file's numbers, or a message with the fix."""

import math
from contextlib import suppress
from datetime import date, timedelta

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from epiclaims import limits
from epiclaims.errors import InputError, Place
from epiclaims.study.data import read_data
from epiclaims.study.fit_schema import FitSpec

CLEAN = "day,in_bed\n1,3\n2,8.5\n3,1226\n"
VALUES = [3, 8.5, 1226]


@pytest.fixture
def read(tmp_path):
    def read(content, unit="", **keys):
        path = tmp_path / "flu.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        keys = {"time": "day", "observe": {"in_bed": "I"}, "parameters": []} | keys
        spec = FitSpec.model_validate({"data": path.name, **keys})
        return read_data(spec, path, lambda key: Place(f"study:{key}"), unit)

    return read


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "windows-1252": ("Grippe à l’école\n" + CLEAN).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "end-of-file mark": CLEAN + "\x1a",
    "semicolons": "day;in_bed\n1;3\n2;8,5\n3;1226",
    "semicolons and thousands": "day;in_bed\n1;3\n2;8,5\n3;1.226",
    "separator line": "sep=;\nday;in_bed\n1;3\n2;8.5\n3;1226",
    "quoted decimal commas": 'day,in_bed\n1,3\n2,"8,5"\n3,1\u202f226',
    "quoted thousands": 'day,in_bed\n1,3\n2,8.5\n3,"1,226"',
    "swiss thousands": "day;in_bed\n1;3\n2;8.5\n3;1’226",
    "pipes": CLEAN.replace(",", " | "),
    "aligned with spaces": "day  in_bed\n  1       3\n  2     8.5\n  3    1226\n",
    "title": 'Flu, "1978\nin bed, by school\n\n' + CLEAN,
    "comments": "# by day, in_bed or not\n" + CLEAN.replace("2,", "# a remark\n2,"),
    "header as a comment": "# " + CLEAN,
    "empty rows": "\n,\nday,in_bed\n\n1,3\n,\n2,8.5\n  \n3,1226\n,\n",
    "letter case": CLEAN.replace("day,in_bed", "DAY, In Bed "),
    "wrapped header": CLEAN.replace("in_bed", '"in\nbed"'),
    "padded quotes": '"day" , "in_bed" \n"1" , "3"\n"2", " 8.5"\n3,1226\u00a0',
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "other columns": ',in_bed,note,day\n0,3,"a, b",1\n1,8.5,"two\nlines",2\n2,1226,,3\n',
    "reversed": "day,in_bed\n3,1226\n2,8.5\n1,3\n",
    "repeated header": CLEAN.replace("3,1226", "day,in_bed\n3,1226"),
    "exponents": "day,in_bed\n1.0,+3\n02,85e−1\n3,1.226E+03\n",
    "guarded text": 'day,in_bed\n1,\'3\n2,="8.5"\n3,\u200b1226\n',
    "footer": CLEAN + "Total,1237.5\n\nSource: BMJ, 1978\nCompiled in March\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_saved_forms_give_the_same_numbers(read, form):
    data = read(SAVED[form])
    assert (data.times, data.columns) == ([1, 2, 3], {"in_bed": VALUES})
    assert bool(data.notes) == (form == "footer")


@pytest.mark.parametrize("mark", ["", "NA", "n/a", "NaN", "#N/A", "-", ".", "NULL", "lost"])
def test_a_missing_value_is_left_out_and_reported(read, mark):
    data = read(CLEAN.replace("8.5", mark), missing="Lost")
    assert data.times == [1, 2, 3]
    assert [math.isnan(value) for value in data.columns["in_bed"]] == [False, True, False]
    assert "1 of 3" in data.notes[0]


REFUSED = [
    ("", 1, "empty"),
    ("day,in_bed\n\n", 1, "no data"),
    ("Flu\nday,in_bde\n1,3\n", 2, "did you mean 'in_bde'"),
    ("1,3\n2,8\n", 1, "no column 'day'"),
    ("day,in_bed,in_bed\n1,3,4\n", 1, "two columns"),
    ("day,in_bed\n1,3\n2,8,5\n", 3, "decimals with a point"),
    ("day,in_bed,\n1,3,\n2,8,5\n", 3, "decimals with a point"),
    ("day,in_bed,note\n1,3,\n2,8,5,\n", 3, "decimals with a point"),
    ("day\tin_bed\n7\t1\t3\n8\t2\t8\n", 2, "3 values"),
    ("day x in_bed\n1 5 3\n2 8\n", 3, "2 values"),
    ('day,in_bed\n1,3\n2,"8\n3,9\n', 3, "close the quote"),
    ("day;in_bed\n1;3\n2;1.226\n", 3, "could mean 1.226 or 1226"),
    ('day,in_bed\n1,3\n2,"1,226"\n', 3, "decimal: point"),
    ("day;in_bed\n1;3.5\n2;8,5\n", 3, "which line 2 has"),
    ("day,in_bed\n1,3\n2,<5\n", 3, "'<5' in the column 'in_bed' is not a number"),
    ("day,in_bed\n1,3\n2,5%\n", 3, "without the sign"),
    ("day,in_bed\n1,3\n2,1e999\n", 3, "not a number"),
    ("day,in_bed\n1,3\n2,1 2\n", 3, "not a number"),
    ("day,in_bed\n1,3\n2,lost\n", 3, "missing:"),
    ("day,in_bed\n1,3\n,8\n3,9\n", 3, "no time"),
    ("day,in_bed\n1,3\nTotal,3\n3,9\n", 3, "'Total'"),
    ("day,in_bed\n1,3\n2,8\nthree,9\n", 4, "'three'"),
    ("day,in_bed\n1,3\n2,8\n1,9\n", 4, "on line 2 too"),
    ("day,in_bed\n1,\n2,NA\n", 1, "has no values"),
    ("day,in_bed\n01/02/2020,3\n02/02/2020,8\n", 2, "1 February 2020 or 2 January 2020"),
    ("day,in_bed\n13/02/2020,3\n02/14/2020,8\n", 3, "which line 2 has"),
    ("day,in_bed\n2021-02-28,3\n2021-02-29,8\n", 3, "not a date"),
    ("day,in_bed\n22 Jan,3\n23 Jan,8\n", 2, "a whole date"),
]


@pytest.mark.parametrize(("content", "line", "words"), REFUSED)
def test_what_could_be_misread_is_refused(read, content, line, words):
    with pytest.raises(InputError) as caught:
        read(content)
    assert f"flu.csv:{line}: " in str(caught.value)
    assert words in str(caught.value)


def test_doubt_is_settled_by_the_study_or_by_another_column(read):
    content = "day;in_bed\n1;3\n2;1.226\n"
    assert read(content, decimal="point").columns["in_bed"] == [3, 1.226]
    assert read(content, decimal="comma").columns["in_bed"] == [3, 1226]
    assert read(content.replace("1;", "0,5;")).columns["in_bed"] == [3, 1226]
    dated = "day,in_bed\n01/02/2020,3\n02/02/2020,8\n"
    assert read(dated, date_order="dmy").times == [0, 1]
    assert read(dated, date_order="mdy").times == [0, 31]


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%m/%d/%y",
        "%d-%b-%y", "%d %B %Y", "%B %d, %Y", "%a, %d %b %Y", "%d%b%Y", "%dth of %B %Y",
        "%Y-%m-%dT00:00:00Z", "%Y-%m-%d 00:00:00.000+01:00", "%m/%d/%Y 12:00 AM", "%Y年%m月%d日",
    ],
)  # fmt: skip
def test_date_spellings(read, spelling):
    days = [1, 10, 11, 400]
    rows = [f"{date(1968, 1, 21) + timedelta(day):{spelling}};3" for day in days]
    assert read("\n".join(["day;in_bed", *rows]), start="1968-01-21").times == days


def test_time_counts_from_the_start_in_the_models_unit(read):
    content = "day,in_bed\n8 März 2020,3\n2020-03-01,8\n2020-03-04 12:00,9\n"
    assert read(content).times == [0, 3.5, 7]
    assert read(content, "weeks", start="23 Feb 2020").times == [1, 1.5, 2]
    assert read("day,in_bed\n1990.1,3\n1991,8\n", start="1990").times == [0.1, 1]
    with pytest.raises(InputError, match="can't be counted in 'generations'"):
        read(content, "generations")
    with pytest.raises(InputError, match=r"study:start.*not clearly one"):
        read(content, start="01/02/2020")
    with pytest.raises(InputError, match=r"study:start.*holds numbers"):
        read(CLEAN, start="2020-02-01")


@pytest.mark.parametrize(
    ("limit", "size"), [("DATA_ROWS", 2), ("DATA_CELLS", 5), ("DATA_BYTES", 9)]
)
def test_limits(read, monkeypatch, limit, size):
    monkeypatch.setattr(limits, limit, size)
    with pytest.raises(InputError, match="limit"):
        read(CLEAN)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(st.floats(-1e12, 1e12), min_size=1, max_size=6),
    st.sampled_from([(",", "."), (";", ","), ("\t", ",")]),
)
def test_any_numbers_are_read_exactly_or_refused(read, values, marks):
    delimiter, decimal = marks
    rows = [f"{k}{delimiter}{repr(v).replace('.', decimal)}" for k, v in enumerate(values)]
    try:
        assert read("\n".join([f"day{delimiter}in_bed", *rows])).columns["in_bed"] == values
    except InputError as error:
        assert "could mean" in error.cause


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=300)
@given(st.text("0123456789,,,;\n\n\t .-/:\"'#eE²٣janT\0", max_size=40))
def test_any_text_is_read_or_refused(read, body):
    with suppress(InputError):
        read("day,in_bed\n" + body)
