import exprc
import numexpr
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

offset = 10.0


@pytest.mark.parametrize(
    "source",
    [
        "2*a + 3*b + offset",
        "where(a > b, sqrt(a), -b**2)",
        "(a > 1) & ~(b > 2) | (a == b)",
        "sum(a * b)",
        "max(a)",
        "arctan2(a, b) % 0.5",
        "single * 2",
    ],
)
def test_it_agrees_with_numexpr(source):
    a, b = np.linspace(0.5, 3, 12).reshape(3, 4), np.arange(1, 5)  # noqa: F841
    single = np.ones(3, np.float32)  # noqa: F841
    ours, theirs = exprc.evaluate(source), numexpr.evaluate(source)
    assert (ours.dtype, ours.shape) == (theirs.dtype, theirs.shape)
    assert_allclose(ours, theirs, rtol=1e-14)


def test_where_variables_come_from():
    e = np.array([1.0, 2.0])
    assert_array_equal(exprc.evaluate("e + offset"), [11, 12])
    assert exprc.evaluate("a + b + c", {"a": 1, "c": 1}, {"a": 9, "b": 2}, c=4) == 7
    assert exprc.evaluate("e", {}, {}) == np.e
    exprc.evaluate("e * 2", out=e)
    assert_array_equal(e, [2, 4])
    with pytest.raises(exprc.Error, match="unknown variable `missing`"):
        exprc.evaluate("missing + 1")


@pytest.mark.parametrize(
    "source, name",
    [("a + 2j", "complex"), ("real(a)", "complex"), ("sum(a, axis=0)", "axis"), ("sum(abs(a), 1)", "axis")],
)
def test_what_is_lacking_is_refused_by_name(source, name):
    with pytest.raises(NotImplementedError, match=name):
        exprc.evaluate(source, {"a": np.ones((2, 2)), "j": 1})
