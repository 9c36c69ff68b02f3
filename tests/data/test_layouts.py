"""Files laid out as health agencies publish them, and the hint when the key for one is missing."""

import math
import re
from datetime import date, timedelta

import pytest
import yaml

from epiclaims.errors import InputError, Place
from epiclaims.study.data import read_data
from epiclaims.study.fit_schema import FitSpec

NAN = pytest.approx(math.nan, nan_ok=True)

WIDE = """Province/State,Country/Region,Lat,Long,1/30/20,1/31/20,2/1/20
,"Isle, South",35.9,127.7,1,2,4
East,Mainland,31.8,117.2,10,20,40
West,Mainland,40.1,116.4,5,7,9
Ship,Mainland,,,0,1,1
"""
COUNTIES = """date,county,state,fips,cases,deaths
2020-03-01,Lake,North,06001,1,0
2020-03-01,Lake,South,07001,5,0
2020-03-02,Lake,North,06001,3,0
2020-03-02,Hill,North,06003,2,
2020-03-02,Lake,South,07001,9,1
2020-03-03,Lake,North,06001,7,1
2020-03-03,Hill,North,06003,4,0
"""
COUNTRIES = """iso_code,continent,location,date,total_cases,new_cases
AAA,Asia,Aland,2020-03-01,,
AAA,Asia,Aland,2020-03-02,3.0,3.0
AAA,Asia,Aland,2020-03-03,8.0,5.0
OWID_WRL,,World,2020-03-02,30.0,30.0
"""
FLU = """PERCENTAGE OF VISITS FOR INFLUENZA-LIKE-ILLNESS, BY SENTINEL PROVIDERS
REGION TYPE,REGION,YEAR,WEEK,% WEIGHTED ILI,AGE 25-64,ILITOTAL
National,X,2014,52,5.9,X,10
National,X,2014,53,5.4,X,20
National,X,2015,1,4.2,X,30
National,X,2015,2,4.1,X,40
"""
GROUPED_CASES = """IdLandkreis,Altersgruppe,Geschlecht,Meldedatum,Refdatum,AnzahlFall
1001,A15-A34,M,2020/03/14 00:00:00,2020/03/12 00:00:00,2
1001,A35-A59,W,2020/03/14 00:00:00,2020/03/14 00:00:00,1
1002,A35-A59,W,2020/03/15 00:00:00,2020/03/14 00:00:00,9
1001,A15-A34,W,2020/03/17 00:00:00,2020/03/12 00:00:00,4
"""
CASES = "id,onset,sex\n1,2020-03-01,f\n2,2020-03-04,m\n3,2020-03-01,m\n4,,f\n5,2020-03-02 23:00,f\n"


@pytest.fixture
def read(tmp_path):
    def read(content, column, counts=False, **keys):
        path = tmp_path / "cases.csv"
        path.write_text(content)
        keys = {"data": path.name, "observe": {column: "S -> I"}, "parameters": []} | keys
        data = read_data(FitSpec.model_validate(keys), path, Place, "", counts)
        read.notes, read.since = " ".join(data.notes), data.since.get(column)
        return dict(zip(data.times, data.columns[column], strict=True))

    return read


WEEKS = {"time": ["YEAR", "WEEK"], "time_unit": "weeks"}
READ = [
    (WIDE, "value", {"layout": "wide", "rows": {"Country/Region": "Isle, South"}}, [1, 2, 4]),
    (WIDE, "value", {"layout": "wide", "rows": {"Province/State": None}}, [1, 2, 4]),
    (WIDE, "value", {"layout": "wide", "rows": {"Country/Region": "mainland"}, "sum": True},
     [15, 28, 50]),
    (WIDE, "value", {"layout": "wide", "rows": {"Province/State": "East"}, "end": "2020-01-31"},
     [10, 20]),
    (COUNTIES, "cases", {"time": "date", "rows": {"county": "Lake", "state": "North"}}, [1, 3, 7]),
    (COUNTIES, "cases", {"time": "date", "rows": {"fips": 6001}}, [1, 3, 7]),
    (COUNTIES, "cases", {"time": "date", "rows": {"state": "North"}, "sum": True}, [1, 5, 11]),
    (COUNTIES, "deaths", {"time": "date", "rows": {"state": "North"}, "sum": True}, [0, NAN, 1]),
    (COUNTIES, "cases", {"time": "date", "rows": {"fips": [6001, 7001]}, "sum": True}, [6, 12, 7]),
    (COUNTIES, "cases", {"time": "date", "rows": {"fips": 6001}, "cumulative": "cases"},
     [NAN, 2, 4]),
    (COUNTRIES, "new_cases", {"time": "date", "rows": {"location": "Aland"}}, [NAN, 3, 5]),
    (FLU, "ILITOTAL", WEEKS, [10, 20, 30, 40]),
    (FLU, "ILITOTAL", WEEKS | {"weeks": "mmwr", "end": "2015-W01"}, [10, 20, 30]),
    (FLU.replace("X,2014,", "X,2014.0,"), "ILITOTAL", WEEKS, [10, 20, 30, 40]),
    (FLU, "% WEIGHTED ILI", WEEKS | {"time": ["WEEK", "YEAR"]}, [5.9, 5.4, 4.2, 4.1]),
    (GROUPED_CASES, "AnzahlFall",
     {"time": "Meldedatum", "layout": "line-list", "rows": {"IdLandkreis": "01001"}}, [3, 0, 0, 4]),
    (CASES, "cases", {"time": "onset", "layout": "line-list"}, [2, 1, 0, 1]),
    (CASES, "cases", {"time": "onset", "layout": "line-list", "end": "2020-03-03"}, [2, 1, 0]),
    ("y,m,d,n\n2020,2,29,2\n2020,2,28,1\n2020,3,1,3\n", "n", {"time": ["y", "m", "d"]}, [1, 2, 3]),
]  # fmt: skip


@pytest.mark.parametrize(("content", "column", "keys", "values"), READ)
def test_a_published_layout(read, content, column, keys, values):
    assert read(content, column, **keys) == dict(enumerate(values))


@pytest.mark.parametrize(
    "form", ["{}-W{:02}", "{}W{}", "{}-{:02}", "{}{:02}", "{}{:02}.0", "KW {1}/{0}"]
)
@pytest.mark.parametrize("year", [2019, 2020, 2031])
def test_weeks_run_on_through_the_new_year(read, form, year):
    days = [date(year, 10, 1) + timedelta(weeks=week) for week in range(26)]
    rows = [f"{form.format(*day.isocalendar())},{n}\n" for n, day in enumerate(days)]
    content = "time,n\n" + "".join(sorted(rows))
    weeks = None if "W" in form or year < 2031 else "iso"  # 2031 has a week 53 only at the CDC
    assert read(content, "n", time_unit="weeks", weeks=weeks) == {n: n for n in range(26)}
    sunday = 7 - days[0].isoweekday()
    dated = read(content, "n", time_unit="days", start=str(days[0]), weeks="iso")
    assert dated == {sunday + 7 * n: n for n in range(26)}


def test_an_mmwr_week_ends_on_saturday(read):
    # The CDC's calendar: week 53 of 2014 ended on 3 January 2015.
    found = read(FLU, "ILITOTAL", **WEEKS | {"time_unit": "days", "start": "2015-01-03"})
    assert found == {-7: 10, 0: 20, 7: 30, 14: 40}


def test_a_revision_of_a_running_total_is_not_a_count(read):
    totals = [0, 2, 5, 50, 9, 14, "", 20, 18, 19, 25, 31, 40]
    content = "time,n\n" + "".join(f"{day},{n}\n" for day, n in enumerate(totals))
    rises = {t: n for t, n in read(content, "n", cumulative="n").items() if not math.isnan(n)}
    for time, rise in rises.items():
        assert rise == totals[int(time)] - totals[int(read.since[int(time)])] >= 0
    assert max(rises.values()) == 9 and "falls at 2" in read.notes


def test_reports_whose_hour_moves_cover_whole_days(read):
    content = "time,n\n2020-03-28 18:00,1\n2020-03-29 17:00,2\n2020-03-30 17:00,3\n"
    assert read(content, "n", counts=True) == {0: 1, 1: 2, 2: 3}


SEASON = "".join(f"{2031 + (week < 40)},{week},1\n" for week in [*range(40, 53), *range(1, 14)])
HINTS = [
    (WIDE, "value", {}, "layout: wide", 1),
    (WIDE, "value", {"layout": "wide"}, "the rows differ in 'Province/State'", 3),
    (COUNTIES, "cases", {"time": "date"}, "the rows differ in 'state'", 3),
    (COUNTRIES, "new_cases", {"rows": {"location": "Aland"}}, "time: date", 1),
    (FLU, "ILITOTAL", {}, "time: [YEAR, WEEK]", 2),
    (FLU, "ILITOTAL", {"time": ["YEAR", "WEEK"]}, "time_unit: weeks", 3),
    (FLU, "ILITOTAL", WEEKS | {"weeks": "iso"}, "2014 has no week 53", 4),
    ("YEAR,WEEK,n\n" + SEASON, "n", {"time": "WEEK"}, "time: [YEAR, WEEK]", 15),
    (re.sub(r"(?m)^\w+,", "", "_,time,n\n" + SEASON), "n", {}, "weeks seem to start again", 15),
    ("time,n\n202052,1\n202101,2\n", "n", {"time_unit": "weeks", "start": "2020-12-01"},
     "weeks: mmwr", 2),
    ("time,n\n2020-01,1\n2020-02,2\n", "n", {}, "could be a week or a month", 2),
    ("case_" + CASES, "cases", {"time": "onset"}, "'cases'; if not, choose from sex", 1),
    (CASES, "cases", {"time": "onset"}, "layout: line-list", 1),
]  # fmt: skip


@pytest.mark.parametrize(("content", "column", "keys", "words", "line"), HINTS)
def test_a_missing_key_is_shown(read, content, column, keys, words, line):
    with pytest.raises(InputError) as caught:
        read(content, column, **keys)
    assert words in str(caught.value)
    assert caught.value.place.line == line


@pytest.mark.parametrize(
    ("content", "column", "values"),
    [
        (WIDE, "value", [1, 2, 4]),
        (COUNTIES, "cases", [1, 3, 7]),
        (FLU, "ILITOTAL", [10, 20, 30, 40]),
    ],
)
def test_following_the_hints_gives_one_regions_rows(read, content, column, values):
    keys = {}
    for _ in range(4):
        try:
            assert read(content, column, **keys) == dict(enumerate(values))
            return
        except InputError as error:
            keys |= yaml.safe_load(re.search(r"'(\w+: .*?)'", error.hint)[1])
    pytest.fail(f"the hints never end: {keys}")


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        (COUNTIES, {"rows": {"state": "Nort"}}, "did you mean 'North'"),
        (COUNTIES, {"rows": {"county": "Hill", "state": "South"}}, "has all these values"),
        (COUNTIES, {"rows": {"fips": 6001}, "end": "2019-01-01"}, "comes before"),
        (
            "date,area,cases\n"
            + "".join(f"{t},A,1\n{t},B,{t}\n{t},All,{t + 1}\n" for t in range(5)),
            {"sum": True},
            "count everyone twice",
        ),
        (
            "date,cases\n" + "".join(f"{t},{t % 2}\n" for t in range(12)),
            {"cumulative": "cases"},
            "no running total",
        ),
    ],
)
def test_keys_that_do_not_suit_the_file(read, content, keys, words):
    with pytest.raises(InputError, match=words):
        read(content, "cases", time="date", **keys)
