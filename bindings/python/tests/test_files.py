"""`exprc map` on columnar files that other programs write and read."""

import datetime
import decimal
import subprocess
import sys

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal

ROWS = 70_001
X = np.arange(ROWS) / 4
TABLE = pa.table(
    {
        "note": [f'a,"{row}"' for row in range(ROWS)],
        "y": pa.array([None if row % 1000 == 7 else row for row in range(ROWS)], pa.int32()),
        "x": X,
    }
)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def exprc_map(*args, stdin=None, status=0):
    ran = subprocess.run([sys.executable, "-m", "exprc", "map", *args], input=stdin, capture_output=True)
    assert ran.returncode == status, ran.stderr
    return (ran.stderr if status else ran.stdout).decode()


def write_stream(table, path):
    with pa.ipc.new_stream(path, table.schema) as writer:
        writer.write_table(table)


@pytest.mark.parametrize(
    "write, output, read",
    [
        (pq.write_table, "out.parquet", pq.read_table),
        (lambda table, path: pl.from_arrow(table).write_parquet(path), "out.arrow", pa.feather.read_table),
        (pa.feather.write_feather, "out.arrows", lambda path: pa.ipc.open_stream(path).read_all()),
        (write_stream, "OUT.PARQUET", lambda path: pl.read_parquet(path).to_arrow()),
    ],
)
def test_nulls_stay_null_and_kept_columns_keep_their_type(write, output, read):
    write(TABLE, "in")
    exprc_map(
        "a = x - min(x); b = y > x; filled = isnan(y) ? -1 : y; bad = sqrt(-1 - x)",
        "in",
        "--keep",
        "-o",
        output,
    )
    result = read(output).to_pydict()
    ys = TABLE["y"].to_pylist()
    assert (result["note"], result["y"], result["a"]) == (TABLE["note"].to_pylist(), ys, X.tolist())
    assert result["b"] == [None if y is None else y > 0 for y in ys]
    assert result["filled"] == [-1 if y is None else y for y in ys]
    assert None not in result["bad"] and np.isnan(result["bad"]).all()


def test_between_text_and_parquet():
    exprc_map("z = 2*x", "--keep", "-o", "t.parquet", stdin=b'name;x\n"a;b";1,5\nc;NA\n')
    assert pq.read_table("t.parquet").to_pydict() == {
        "name": ["a;b", "c"],
        "x": ["1,5", "NA"],
        "z": [3, None],
    }
    with open("t.parquet", "rb") as file:
        assert exprc_map("w = z + 1", stdin=file.read()) == 'w\n4\n""\n'
    columns = {
        "day": [datetime.date(2024, 2, 29)],
        "cost": [decimal.Decimal("1.25")],
        "ok": [True],
        "no": [None],
    }
    pq.write_table(pa.table(columns), "kinds.parquet")
    assert (
        exprc_map("cost + ok", "kinds.parquet", "--keep")
        == "day,cost,ok,no,value\n2024-02-29,1.25,true,,2.25\n"
    )


@pytest.mark.parametrize(
    "array",
    [
        np.column_stack([X, -X, 2 * X]),
        np.asfortranarray(np.column_stack([X, -X, 2 * X]), ">f4"),
        np.rec.fromarrays([X, X.astype("U3"), (2 * X).astype(np.float32)], names="c1,text,c3"),
    ],
)
def test_npy(array):
    np.save("in.npy", array)
    exprc_map("c3 - c1", "in.npy", "-o", "one.npy")
    assert_array_equal(np.load("one.npy"), X, strict=True)
    exprc_map("a = c1; `é'` = c3", "in.npy", "-o", "two.npy")
    assert_array_equal(np.load("two.npy")["é'"], 2 * X)


def test_only_the_columns_in_use_are_read():
    pq.write_table(TABLE, "in.parquet")
    with open("in.parquet", "r+b") as file:
        file.seek(8)
        file.write(b"\xff" * 100)
    assert exprc_map("max(x)", "in.parquet") == "value\n17500\n"
    assert "cannot read in.parquet" in exprc_map("x", "in.parquet", "--keep", status=1)


def test_bad_files_are_named_and_leave_the_output_alone():
    pq.write_table(TABLE, "in.parquet")
    np.save("cube.npy", np.ones((2, 2, 2)))
    np.save("cut.npy", X)
    with open("cut.npy", "r+b") as file:
        file.truncate(1000)
    np.save("out.npy", [1.0])
    for program, table, words in [
        ("note + 1", "in.parquet", "row 1, column `note`"),
        ("c1", "cube.npy", "[2, 2, 2]"),
        ("c1", "cut.npy", "before its last row"),
    ]:
        assert words in exprc_map(program, table, "-o", "out.npy", status=1)
    assert np.load("out.npy") == [1.0]


@pytest.mark.parametrize("threads", ["1", "2"])
def test_reading_ahead_keeps_the_order_of_rows_and_reports_damage(threads):
    x = np.arange(1_200_000.0)
    pq.write_table(pa.table({"x": x}), "in.parquet", row_group_size=100_000)
    job = ["x - max(x)", "in.parquet", "--threads", threads, "-o", "out.npy"]
    exprc_map(*job)
    assert_array_equal(np.load("out.npy"), x - x[-1])
    late_page = pq.read_metadata("in.parquet").row_group(10).column(0).data_page_offset
    with open("in.parquet", "r+b") as file:
        file.seek(late_page)
        file.write(b"\xff" * 100)
    assert "cannot read in.parquet" in exprc_map(*job, status=1)
