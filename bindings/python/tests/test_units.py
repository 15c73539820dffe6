import pickle

import exprc
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal


def test_each_variable_may_have_a_unit() -> None:
    f = exprc.compile("E = m*v^2/2; kJ = to(E, 'kJ')", units={"m": "t", "v": "km/h"})
    assert f.output_units == ("J", None)
    for copy in (f, pickle.loads(pickle.dumps(f)), eval(repr(f))):
        assert_array_equal(copy(np.array([1, 2]), 72), [[2e5, 4e5], [200, 400]])
        assert copy(1.0, 72.0) == (2e5, 200)
    assert_array_equal(f(pd.DataFrame({"v": [72], "m": [1]})), [[2e5], [200]])


@pytest.mark.parametrize(
    ("units", "cause"),
    [({"x": "m", "y": "s"}, "dimension"), ({"x": "mmHg"}, r"mm\[Hg\]"), ({"z": "m"}, "'z'")],
)
def test_bad_units_are_named(units: dict[str, str], cause: str) -> None:
    with pytest.raises(ValueError, match=cause):
        exprc.compile("x + y", units=units)


def test_evaluate_tells_units_from_strings() -> None:
    assert_array_equal(exprc.evaluate("to(d 'km' + 500'm', 'm')", d=np.array([1, 2])), [1500, 2500])
    for text in ("d == b'm'", "d == 'm'", "where(d, 1, 'm')"):
        with pytest.raises(NotImplementedError, match="strings"):
            exprc.evaluate(text, d=1)


@pytest.mark.parametrize("name", ["nansum", "nanmean", "nanmin", "nanmax"])
def test_reductions_skip_nan_as_numpy_does(name: str) -> None:
    x = np.array([[3, np.nan], [-1, 7]])
    assert exprc.compile(f"{name}(x)")(x) == getattr(np, name)(x)


def test_count_and_spread() -> None:
    x = 1e9 + np.arange(10_001.0)
    expected = (x.size, np.var(x, ddof=1), np.std(x, ddof=1))
    assert exprc.compile("n = count(x); v = variance(x); s = stdev(x)")(x) == pytest.approx(expected, 1e-15)
