import doctest
import os
import pickle
import signal
import subprocess
import sys
import threading
import tracemalloc
from pathlib import Path

import exprc
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray
from numpy.testing import assert_array_equal
from scipy.integrate import quad

RANDOM = np.random.default_rng(1)
X, Y = RANDOM.uniform(-3, 3, (2, 200_000))
AFFINE = exprc.compile("2*x - y", ["x", "y"])


@pytest.mark.parametrize(
    "x, y",
    [
        (X, Y),
        (X, 2),
        (X[::-2], Y[:100_000]),
        (X.reshape(400, 500).T, Y[:400]),
        (X[:300, None], Y[None, :300]),
        (X.astype(np.int32), Y > 0),
        (X.astype(">f8"), Y.astype(np.float32)),
        (np.frombuffer(b"\0" + X.tobytes(), offset=1), Y),
        (X[:0], Y[:0]),
        (1.5, np.int64(2)),
    ],
)
def test_any_layout_and_type_gives_numpys_answer(x, y):
    assert_array_equal(AFFINE(x, y), 2 * np.float64(x) - np.float64(y), strict=True)


def test_result_types():
    assert AFFINE(X.astype(np.float32), 1.0).dtype == np.float32
    assert_array_equal(exprc.compile("x < 0 or not x < 2")(X), (X < 0) | (X >= 2), strict=True)
    assert exprc.compile("(x < 0) * 1")(X).tolist() == (X < 0).tolist()


@pytest.mark.parametrize(
    "inputs, target", [(np.s_[:], np.s_[:]), (np.s_[:-1], np.s_[1:]), (np.s_[:], np.s_[::-1])]
)
@pytest.mark.parametrize("source", ["2*x", "2*x + 0*max(x)"])
def test_out_may_overlap_an_input(source, inputs, target):
    data = X.copy()
    out = data[target]
    assert exprc.compile(source)(data[inputs], out=out) is out
    assert_array_equal(out, 2 * X[inputs])


def test_arrays_are_not_copied():
    out = np.empty_like(X)
    odd = X.astype(">f4")[::-1], Y.astype(np.int16)
    tracemalloc.start()
    AFFINE(X, Y, out=out)
    AFFINE(X, 1.0, out=out)
    AFFINE(*odd, out=out)
    AFFINE(out, Y, out=out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes / 20


def test_outputs_reductions_and_gradients():
    polar = exprc.compile("r = hypot(x, y); share = r / sum(r)")
    assert polar.outputs == ("r", "share")
    assert_array_equal(polar([3, 9], [4, 12]), [[5, 15], [0.25, 0.75]])
    assert exprc.compile("lo = min(x); hi = max(x*k)")(X.reshape(-1, 4).T, 2) == (X.min(), 2 * X.max())
    assert_array_equal(exprc.compile("x*x*y").gradient()(X, 3), [6 * X, X * X])


@pytest.mark.parametrize(
    "lang, source", [("cal", "sq(v) = v*v; sqrt(sq(x) + sq(y))"), ("rpn", "x sq y sq + sqrt")]
)
def test_other_languages(lang, source):
    assert_array_equal(exprc.compile(source, ["x", "y"], lang=lang)([3, 5], [4, 12]), [5, 13])


@pytest.mark.parametrize(
    "table",
    [pd.DataFrame, lambda columns: pd.DataFrame(columns, dtype="Int64"), pl.DataFrame, pa.table, dict],
)
def test_columns_and_tables(table):
    data = table({"y": [1, 2, 3], "x": [1, None, 5]})
    assert_array_equal(AFFINE(data["x"], data["y"]), [1, np.nan, 7])
    assert_array_equal(AFFINE(data), [1, np.nan, 7])


def test_masked_cells_are_nan():
    assert_array_equal(AFFINE(np.ma.array([1.0, 2.0], mask=[False, True]), np.ones(2)), [1, np.nan])


def test_missing_truths_are_nan_and_so_count_as_true():
    for mask in (np.ma.array([False, False], mask=[False, True]), pd.array([False, None], "boolean")):
        assert_array_equal(exprc.compile("m * 2")(mask), [0, np.nan])
        assert_array_equal(exprc.compile("m ? 1 : 2")(mask), [2, 1])
        assert_array_equal(exprc.compile("m == 1")(mask), [False, False])


def test_xarray_is_lazy_only_if_dask_holds_its_data():
    labelled = xarray.DataArray(X[:6], dims="t")
    assert_array_equal(AFFINE(labelled, 1), 2 * X[:6] - 1, strict=True)
    assert type(AFFINE(labelled, 1)) is np.ndarray
    assert_array_equal(AFFINE(labelled.chunk(2), 1).compute(), 2 * X[:6] - 1)


@pytest.mark.parametrize(
    "table", [pd.DataFrame, pl.DataFrame, pa.table, dict, lambda columns: pd.DataFrame(columns).to_records()]
)
def test_a_table_is_never_an_operand_and_its_columns_hide_constants(table):
    data = table({"t": [1.0, 2.0], "tau": [2.0, 4.0]})
    assert_array_equal(exprc.compile("t / tau")(data), [0.5, 0.5])
    assert_array_equal(exprc.evaluate("t / tau", data), [0.5, 0.5])
    for wrong in (lambda: exprc.evaluate("t * 2", {"t": data}), lambda: AFFINE(data, 1)):
        with pytest.raises(TypeError, match="whole table"):
            wrong()


def test_a_constant_test_is_still_boolean():
    assert_array_equal(exprc.evaluate("(X > 0) | True"), np.ones(len(X), bool), strict=True)


def test_repr_gives_the_formula_back():
    formula = exprc.compile(
        "x y *", lang="rpn", threads=1, fast=True, max_steps=9, dtype=np.float32
    ).gradient("x")
    assert "lang='rpn'" in repr(formula) and eval(repr(formula)).__reduce__() == formula.__reduce__()
    assert repr(AFFINE) == "exprc.compile('2*x - y', ['x', 'y'])"


def test_single_precision():
    x, y = X.astype(np.float32), Y.astype(np.float32)
    formula = pickle.loads(pickle.dumps(exprc.compile("x*0.1 + y*y", dtype=np.float32)))
    for args in [(x, y), (X, Y)]:
        assert_array_equal(formula(*args), x * np.float32(0.1) + y * y, strict=True)
    assert type(formula(1, 2)) is np.float32
    assert_array_equal(
        exprc.compile("x*0.1 + y*y")(x, y), (np.float64(x) * 0.1 + np.float64(y) ** 2).astype("f4")
    )
    with pytest.raises(ValueError, match="dtype"):
        exprc.compile("x", dtype=int)


def test_bad_arguments_are_refused():
    for args, out, error, words in [
        ((X,), None, TypeError, "2 arguments"),
        ((X, Y[:3]), None, ValueError, "broadcast"),
        ((X * 1j, Y), None, TypeError, "complex"),
        ((["a"], 1), None, TypeError, "`x`"),
        ((np.array([2**53 + 1]), 1), None, ValueError, r"2\*\*53"),
        ((X, Y), np.empty(len(X), int), TypeError, "cast"),
        ((X, Y), np.empty(3), ValueError, "broadcast"),
        ((X, Y), np.broadcast_to(X, X.shape), ValueError, "read-only"),
    ]:
        with pytest.raises(error, match=words):
            AFFINE(*args, out=out)


def test_errors_carry_the_diagnostic():
    with pytest.raises(exprc.Error, match="did you mean `sqrt`") as caught:
        exprc.compile("1 +\n  sqr(x)")
    assert (caught.value.kind, caught.value.line, caught.value.column) == ("program", 2, 3)
    with pytest.raises(exprc.Error, match="step limit") as caught:
        exprc.compile("while x { }; 1", max_steps=99)(np.arange(3.0))
    assert pickle.loads(pickle.dumps(caught.value)).row == 1


@pytest.mark.parametrize("x", [1.0, np.ones(100_000)])
def test_ctrl_c_stops_a_loop_which_has_released_the_gil(x):
    endless = exprc.compile("_n = 0; while x { _n += 1 }; _n")
    # A job in the background inherits an ignored SIGINT.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        endless(x)
    assert_array_equal(endless(np.zeros(5000)), np.zeros(5000))


def test_quad_calls_native_code():
    callback = exprc.compile("k * x^2", ["x", "k"]).low_level_callable()
    assert quad(callback, 0, 3, args=(2,))[0] == pytest.approx(18)


def test_pickles():
    slope = pickle.loads(pickle.dumps(exprc.compile("x^3", fast=True).gradient()))
    assert slope(2) == 12
    assert pickle.loads(pickle.dumps(AFFINE)) is pickle.loads(pickle.dumps(AFFINE))
    first_format = b"cexprc._formula\n_restore\n(I%d\nV2*x\n(Vx\nt((Vlang\nVinfix\ntttR."
    assert pickle.loads(first_format % 1)(4) == 8
    with pytest.raises(ValueError, match="format 9"):
        pickle.loads(first_format % 9)


def test_a_pickle_of_the_first_release_opens():
    slope = pickle.loads((Path(__file__).parents[3] / "tests" / "stored" / "formula-1.pickle").read_bytes())
    assert slope([2.0], 3.0)[0] == 12
    assert repr(slope) == "exprc.compile('x^2*y', ['x', 'y'], threads=1, fast=True).gradient(['x'])"


def test_the_command_is_installed():
    command = Path(sys.executable).with_name("exprc")
    assert subprocess.check_output([command, "eval", "2^x", "x=10"], text=True) == "1024\n"


def test_the_examples_in_the_docs():
    page = (Path(__file__).parents[3] / "docs" / "python.md").read_text().replace("```", "")
    examples = doctest.DocTestParser().get_doctest(page, {}, "python.md", None, 0)
    for failed, attempted in [doctest.DocTestRunner().run(examples), doctest.testmod(exprc)]:
        assert attempted > 0 and failed == 0
