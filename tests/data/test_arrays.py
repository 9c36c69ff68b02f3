"""Matrices, lists by group and series, as R, pandas, NumPy and spreadsheets save them."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from epiclaims.errors import InputError, Place
from epiclaims.study.data import read_array, read_series
from epiclaims.study.fit_schema import TableKeys

MATRIX = [[1.5, 2, 0], [4, 5.25, 6], [7, 8, 9]]
GROUPS = ["child", "adult", "old"]


@pytest.fixture
def read(tmp_path):
    def read(content, size=3, column=None, **keys):
        path = tmp_path / "c.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_array(TableKeys(**keys), column, path, Place("study.yaml", 7), size)

    return read


MATRICES = {
    "bare": ("1.5,2,0\n4,5.25,6\n7,8,9\n", None),
    "header": ("child,adult,old\n1.5,2,0\n4,5.25,6\n7,8,9\n", GROUPS),
    "row labels": ("child,1.5,2,0\nadult,4,5.25,6\nold,7,8,9\n", GROUPS),
    "both": (pd.DataFrame(MATRIX, GROUPS, GROUPS).to_csv(), GROUPS),
    "columns reordered": (pd.DataFrame(MATRIX, GROUPS, GROUPS)[GROUPS[::-1]].to_csv(), GROUPS),
    "pandas' numbers": (pd.DataFrame(MATRIX).to_csv(), ["0", "1", "2"]),
    "pandas' header": (pd.DataFrame(MATRIX).to_csv(index=False), ["0", "1", "2"]),
    "write.csv": ('"","V1","V2","V3"\n"1",1.5,2,0\n"2",4,5.25,6\n"3",7,8,9\n', ["1", "2", "3"]),
    "write.table": ('"child" "adult" "old"\n"child" 1.5 2 0\n"adult" 4 5.25 6\n"old" 7 8 9\n',
                    GROUPS),
    "ages": ("age,0,20,65\n0,1.5,2,0\n20,4,5.25,6\n65,7,8,9\n", ["0", "20", "65"]),
    "open ages": ("age,0,20,65+\n0,1.5,2,0\n20,4,5.25,6\n65+,7,8,9\n", ["0", "20", "65+"]),
    "bands": (',"[0,20)","[20,65)",65+\n"[0,20)",1.5,2,0\n"[20,65)",4,5.25,6\n65+,7,8,9\n',
              ["[0,20)", "[20,65)", "65+"]),
    "labels last": ("child,adult,old,age\n1.5,2,0,child\n4,5.25,6,adult\n7,8,9,old\n", GROUPS),
    "a total": ("child,1.5,2,0\nadult,4,5.25,6\nold,7,8,9\nTotal,12.5,15.25,15\n", GROUPS),
    "savetxt": ("# contacts\n1.5e+00 2.0e+00 0.0e+00\n4 5.25 6\n7 8 9\n", None),
    "decimal commas": ("1,5;2;0\n4;5,25;6\n7;8;9\n", None),
    "tabs": ("1,5\t2\t0\r\n4\t5,25\t6\r\n7\t8\t9\r\n", None),
    "title and source": ("Contacts\n\n1.5,2,0,\n4,5.25,6,\n7,8,9,\n\nSource: a survey\n", None),
}  # fmt: skip


@pytest.mark.parametrize("form", MATRICES)
def test_a_matrix_as_it_is_saved(read, form):
    content, labels = MATRICES[form]
    array = read(content)
    assert (array.values, array.labels) == (MATRIX, labels)


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        ("10\n20.5\n30\n", None),
        ("10,20.5,30\n", None),
        ("people\n10\n20.5\n30\n", None),
        ("child,adult,old\n10,20.5,30\n", GROUPS),
        ("age,people\nchild,10\nadult,20.5\nold,30\n", GROUPS),
        ("0.000,10.000\n1.000,20.500\n2.000,30.000\n", ["0", "1", "2"]),
        (",0\n0,10\n1,20.5\n2,30\n", ["0", "1", "2"]),
        ("10\n20,5\n30\n", None),
    ],
)
def test_a_list_as_it_is_saved(read, content, labels):
    array = read(content)
    assert (array.values, array.labels) == ([10, 20.5, 30], labels)


def test_a_column_is_chosen_by_name(read):
    content = "age,people,risk\nchild,10,0.1\nadult,20,0.2\nold,30,0.5\n"
    assert read(content, column="Risk").values == [0.1, 0.2, 0.5]
    with pytest.raises(InputError, match=r"(?s)3 × 2 numbers.*add 'column'.*risk"):
        read(content)


def test_a_matrix_in_a_workbook(read, tmp_path):
    book = openpyxl.Workbook()
    for row in [[None, *GROUPS], *([g, *row] for g, row in zip(GROUPS, MATRIX, strict=True))]:
        book.active.append(row)
    book.save(tmp_path / "c.xlsx")
    assert read((tmp_path / "c.xlsx").read_bytes()).values == MATRIX


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("1,2\n3,4\n", "study.yaml:7: c.csv holds 2 × 2 numbers, but 3 groups need 3 × 3"),
        ("5,2,3,1\n4,5,6,1\n7,8,9,1\n2,2,2,2\n", "4 × 4 numbers"),
        ("5,2,3\n4,5,6\n7,8,9\n2,2,2\n", "4 × 3 numbers"),
        ("1,2,3\n4,5\n7,8,9\n", "c.csv:2: this row has 2 values"),
        ("1,2,3\n4,,6\n7,8,9\n", "c.csv:2: this cell is empty"),
        ("1,2,3\n4,5,6\n7,8,NA\n", "c.csv:3: 'NA' is not a number"),
        ("a,1\nb,2\nc,NA\n", "c.csv:3: 'NA' is not a number"),
        ("1.500;2;3\n4;5;6\n7;8;9\n", "beside 'file'"),
        ("a,b\n", "no rows of numbers"),
    ],
)
def test_a_wrong_shape_or_cell_is_refused(read, content, words):
    with pytest.raises(InputError) as caught:
        read(content)
    assert words in str(caught.value)


@pytest.mark.parametrize("size", [1, 2, 5, 85])
def test_any_matrix_is_read_exactly(read, size):
    frame = pd.DataFrame(np.random.default_rng(size).exponential(size=(size, size)))
    for header, index in [(False, False), (True, True)]:
        array = read(frame.to_csv(header=header, index=index), size)
        assert np.ravel(array.values).tolist() == frame.to_numpy().ravel().tolist()


@pytest.fixture
def series(tmp_path):
    def series(content, time, column=None, unit="", **keys):
        path = tmp_path / "beta.csv"
        path.write_text(content)
        return read_series(TableKeys(**keys), [time], column, path, Place, unit)

    return series


def test_a_series_is_sorted_and_skips_what_is_missing(series):
    found = series("day,beta\n20,0.3\n0,0.4\n30,NA\n45,0.1\n", "day")
    assert (found.times, found.values) == ([0, 20, 45], [0.4, 0.3, 0.1])
    assert "lacks 1 of 4" in found.notes[0]


def test_a_series_by_date_and_region(series):
    content = "date,area,m,n\n2020-03-01,A,1,5\n2020-03-01,B,2,6\n2020-03-15,B,3,7\n"
    found = series(content, "date", "m", "weeks", rows={"area": "B"}, start="2020-02-23")
    assert (found.times, found.values) == ([1, 3], [2, 3])
    with pytest.raises(InputError, match="add 'column'"):
        series(content, "date", rows={"area": "B"})
    with pytest.raises(InputError, match=r"beside 'file', as in 'rows: \{area: A\}'"):
        series(content, "date", "m")
