"""Calls on numbers, by keyword and from SciPy's solvers."""

import inspect
import pickle

import exprc
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import curve_fit, least_squares

NUMBERS = [1.5, 2, True, np.float64(0.25), np.float32(0.1), np.int64(3), np.int32(-4), np.uint8(7)]
TEXTS = [
    "x*y + 1",
    "x < y",
    "u = x; v = x > y",
    "u = x + y; _t = 5",
    "s = 0; for i in 1..3 { s += x*y }",
    "sum(x*y)",
]


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("text", TEXTS)
def test_numbers_give_what_they_give_after_conversion(text, dtype):
    """An array of no axes with a swapped byte order takes none of the short ways."""
    f = exprc.compile(text, ["x", "y"], dtype=dtype)
    others = [0.5, np.arange(3.0), np.arange(3, dtype=np.float32), np.arange(6, dtype=np.int16)[::2]]
    for number in NUMBERS:
        for other in others:
            assert repr(f(number, other)) == repr(f(np.array(float(number), ">f8"), other))


def test_an_integer_that_a_double_would_round_is_refused():
    for large in (2**53 + 1, np.int64(-(2**53) - 1)):
        with pytest.raises(ValueError, match="beyond 2"):
            exprc.compile("x")(large)


def test_variables_may_be_named():
    f = exprc.compile("x - 2*y")
    out = np.zeros(2)
    assert f(y=1, x=5) == f(5, y=1) == 3
    assert f(y=np.ones(2), x=5, out=out) is out
    assert out.tolist() == [3, 3]
    for args, keywords, message in [
        ((1,), {"x": 1}, "needs `y`"),
        ((1, 2), {"y": 1}, "`y`"),
        ((1, 2), {"z": 1}, "`z`"),
    ]:
        with pytest.raises(TypeError, match=message):
            f(*args, **keywords)


def test_curve_fit_counts_the_parameters():
    f = exprc.compile("decay = a*exp(-k*x)", ["x", "a", "k"])
    xs = np.linspace(0, 2, 20)
    assert (f.__name__, str(inspect.signature(f))) == ("decay", "(x, a, k, *, out=None)")
    assert curve_fit(f, xs, f(xs, 3, 0.7))[0] == pytest.approx([3, 0.7])
    odd = exprc.compile("`a b` * lambda")
    assert curve_fit(odd, xs, 2 * xs)[0] == pytest.approx([2])


def test_derivatives_nest_and_pickle():
    f = exprc.compile("x^3 * y")
    assert f.hessian()(2, 5) == (60, 12, 12, 0)
    twice = f.gradient("x").gradient()
    assert pickle.loads(pickle.dumps(twice))(2, 5) == eval(repr(twice))(2, 5) == (60, 12)
    assert exprc.compile("u = x*y; v = x - y").jacobian()(3, 5) == (5, 3, 1, -1)


def test_solvers_take_a_state_vector():
    ode = exprc.compile("dx = v; dv = -k*x + t", ["k", "x", "v", "t"]).ode(["x", "v"])
    assert ode(0.5, np.array([1.0, 2.0]), 3).tolist() == [2, -2.5]
    assert pickle.loads(pickle.dumps(ode)).jacobian(0.5, [1, 2], 3).tolist() == [[0, 1], [-3, 0]]
    assert ode(0, np.arange(4)[::2], 1).tolist() == [2, 0]
    with pytest.raises(ValueError, match="2 variables, not 3"):
        ode(0, np.zeros(3), 1)
    decay = exprc.compile("-y").ode("y")
    assert solve_ivp(decay, (0, 1), [1], "BDF", jac=decay.jacobian, rtol=1e-7).y[0, -1] == pytest.approx(
        np.exp(-1), 1e-4
    )
    system = exprc.compile("a = x + y - 3; b = x*y - 2; c = x - 1").system()
    assert least_squares(system, [0, 0], system.jacobian).x == pytest.approx([1, 2])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("source_size", "x + 1 + 2 + 3"),
        ("nesting", "(" * 9 + "x" + ")" * 9),
        ("call_depth", "f(n) = n ? 1 + f(n - 1) : 0; f(x)"),
        ("steps", "while x { x -= 1 }; x"),
    ],
)
def test_each_limit_can_be_set(name, text):
    exprc.compile(text, limits={name: None})(99)
    with pytest.raises(exprc.Error, match="limit of 5"):
        exprc.compile(text, limits={name: 5})(99)


def test_an_unknown_limit_is_named():
    with pytest.raises(ValueError, match="`time` is not a limit"):
        exprc.compile("x", limits={"time": 1})
