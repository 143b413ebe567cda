"""Rows are read and checked in batches, which must hide no fault and misplace none."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ssarc_bench.bench.storing.row_faults import BATCH, row_faults
from ssarc_bench.bench.storing.store import load, read_folder
from ssarc_bench.errors import InputError
from ssarc_bench.frames import records

SAMPLE = Path(__file__).parents[2] / "data" / "run-format-3"
COUNT = 2 * BATCH + 7
LATE = BATCH + 3


@pytest.fixture
def folder(tmp_path):
    shutil.copy(SAMPLE / "run.json", tmp_path)
    for name in ("plan.jsonl", "rows.jsonl"):
        first = json.loads((SAMPLE / name).read_text().splitlines()[0])
        lines = (json.dumps(first | {"problem": f"P{number}"}) for number in range(COUNT))
        (tmp_path / name).write_text("\n".join(lines) + "\n")
    return tmp_path


def test_every_batch_is_read_but_for_a_torn_last_line(folder):
    path = folder / "rows.jsonl"
    path.write_text(path.read_text()[:-20])
    assert list(load(folder)["problem"]) == [f"P{number}" for number in range(COUNT - 1)]


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ('"repeats": 1', '"repeats": true', "repeats is True"),  # equal to the other rows' 1
        ('"N_f": 9', '"N_f": [9]', r"N_f is \[9\]"),
        ('"N_f": 9, ', "", "N_f is missing"),
        ('"N_f": 9', '"N_f": null', "the status is solved, but N_f is empty"),
        ("}", "}, {}", "it is not JSON"),
        (', "N_f"', '\n"N_f"', "it is not JSON"),
    ],
)
def test_a_fault_in_a_later_batch_is_told_with_its_line(folder, old, new, fault):
    path = folder / "rows.jsonl"
    lines = path.read_text().splitlines()
    lines[LATE] = lines[LATE].replace(old, new)
    path.write_text("\n".join(lines) + "\n")
    with pytest.raises(InputError, match=f"line {LATE + 1}, is damaged: {fault}"):
        read_folder(folder)


def test_each_faulty_row_has_its_first_fault_at_its_own_place(folder):
    rows = read_folder(folder).rows
    rows[LATE] |= {"n": -1, "CPU": -1.0}
    rows[-1] |= {"Res": 1.0}
    assert row_faults(rows) == {
        LATE: "n is -1, but must be a whole number from 0",
        COUNT - 1: "the status is solved, but Res 1 is above tol",
    }


def test_records_keep_cells_that_are_equal_but_not_the_same():
    frame = pd.DataFrame(
        {"f": [0.0, -0.0, np.nan], "n": pd.Series([np.int64(1), 1.0, None], dtype=object)}
    )
    assert repr(records(frame)) == repr(
        [{"f": 0.0, "n": 1}, {"f": -0.0, "n": 1.0}, {"f": None, "n": None}]
    )
