import random

import numpy as np
import pytest
from mutation import mutated

from stl_rrt_planner.dynamics.models import double_integrator
from stl_rrt_planner.errors import InvalidInputError
from stl_rrt_planner.files.recording import parse_recording
from stl_rrt_planner.files.text import read_text

CLEAN = "time,x,y\n0,1,2\n0.5,1.25,-2\n1,1500,0.0001\n"
ROWS = [[0, 1, 2], [0.5, 1.25, -2], [1, 1500, 0.0001]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "run 1.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        text = read_text(path, 10**8)
        return np.column_stack(
            parse_recording(text, str(path), double_integrator(2, 1.0, 1.0))
        ).tolist()

    return read


SAVED = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "quoted decimal commas": "".join(
        '"' + line.replace(";", '","') + '"\n' for line in GERMAN.split()
    ),
    "separator line": "sep=;\n" + GERMAN,
    "titles": "Run 3, café\nstart,1,2\n,,\n\n".encode("cp1252") + CLEAN.encode(),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "padding": CLEAN.replace(",", " , "),
    "no header": CLEAN.partition("\n")[2],
    "title and no header": "Run 3\n" + CLEAN.partition("\n")[2],
    "numpy": "# " + CLEAN.replace(",", "  ").replace("0.0001", "1e-04"),
    "units": CLEAN.replace("time,x,y", "T (s),X [m],Y (m)"),
    "row of units": CLEAN.replace("y\n", "y\ns,m,m\n"),
    "comments": CLEAN.replace("\n1,", "\n# 0.7,9,9\n1,"),
    "repeats": CLEAN.replace("\n1,", "\n0.5,1.25,-2\ntime,x,y\n1,"),
    "other columns": ',y,note,t,x\n0,2,"a,\nb",0,1\n1,−2,,0.5,1.25\n2,1e-4,c,1,1500\n',
}


@pytest.mark.parametrize("variant", SAVED)
def test_files_as_people_save_them(read, variant):
    assert read(SAVED[variant]) == ROWS


def test_the_whole_state_is_read_where_there_is_one(read):
    assert read("vy,vx,y,x,stamp\n4,3,2,1,1700000000.25") == [[1700000000.25, 1, 2, 3, 4]]
    assert read("0,1,2,3,4") == [[0, 1, 2, 3, 4]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows of numbers"),
        ("time,x,y\n", "no rows of numbers"),
        (
            "time,x,z\n0,1,2",
            ":1: no column is named y; head the columns time,x,y,vx,vy or time,x,y",
        ),
        ("time,x,y,x\n0,1,2,3", ":1: more than one column is named x"),
        ("north,east,clock\n0,1,2", ":1: head the columns"),
        ("0,1,2,3", ":1: there are 4 columns and no header"),
        ("0,1,2\n" + CLEAN, ":1: these numbers stand above the header"),
        ("time,x,y\n0,nan,nan\n1,2,3", ":2: expected a plain number for x"),
        ("time,x,y\n,nan,nan\n1,2,3", ":2: expected a plain number for time"),
        ("0,nan,nan\n1,2,3", ":1: "),
        (CLEAN + "2,,3", ":5: .* an empty cell"),
        (CLEAN + "2,3", ":5: .* an empty cell"),
        (CLEAN + "#N/A,2,3", ":5: expected a plain number for time"),
        (CLEAN + "2,1e999,3", ":5: a state is beyond the limit"),
        (CLEAN + "1,2,3", ":5: the times must rise, but 1 follows 1"),
        (CLEAN + "2,5,3,5,4,5", ":5: .* with decimal commas, separate the columns by ;"),
        (CLEAN + '2,"1,500",3', ":5: 1,500 here and 0.5 on line 3 use different marks"),
        ("t\tx\ty\n0\t1,500\t2", ":2: the comma in 1,500 could mark decimals or thousands"),
        ('t,x,y,note\n0,1,2,"a\n1,2,3,b', ":2: a quotation mark is never closed"),
        ("time (ms),x,y\n0,1,2", ":1: time is in ms"),
        ("time,x,y\ns,cm,cm\n0,1,2", ":2: x is in cm"),
        ("%time,x,y\n1700000000000000000,1,2", ":2: .* too large for seconds"),
    ],
)
def test_nothing_is_guessed_or_skipped(read, content, message):
    with pytest.raises(InvalidInputError, match=rf"run 1\.csv.*{message}"):
        read(content)


def test_damaged_files_are_refused_by_name_or_read(read):
    rng, passed = random.Random(0), 0
    for _ in range(1000):
        try:
            rows = np.array(read(mutated(rng.choice([CLEAN, GERMAN]), rng)))
        except InvalidInputError as error:
            assert "run 1.csv" in str(error)
            continue
        passed += 1
        assert np.isfinite(rows).all() and (np.diff(rows[:, 0]) > 0).all()
    assert passed > 50
