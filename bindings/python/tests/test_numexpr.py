import doctest
import itertools
import os
import random
import subprocess
import sys
import warnings
from pathlib import Path

import exprc.numexpr as ne
import numexpr
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

DTYPES = "? i1 u1 i2 u2 i4 u4 i8 u8 f2 f4 f8 >f8 >i4 c8 c16".split()
UNARY = """- ~ sqrt exp expm1 log log1p log2 log10 sin cos tan arcsin arccos arctan sinh cosh tanh arcsinh
    arccosh arctanh abs floor ceil trunc round sign real imag conj isnan isinf isfinite signbit copy
    ones_like""".split()
OPERATORS = "+ - * / // % ** << >> & | ^ < <= > >= == !=".split()
BINARY = "arctan2 fmod hypot copysign nextafter minimum maximum complex".split()


def outcome(module, text, scope, **options):
    try:
        return module.evaluate(text, scope, {}, **options)
    except (NotImplementedError, TypeError, ValueError) as error:
        return type(error)


def assert_agrees(text, scope, **options):
    theirs, ours = (outcome(module, text, scope, **options) for module in (numexpr, ne))
    if isinstance(theirs, type) or isinstance(ours, type):
        assert ours is theirs, text
        return False
    assert (ours.dtype, ours.shape) == (theirs.dtype, theirs.shape), text
    if ours.dtype.kind in "bi":
        assert_array_equal(ours, theirs, text)
    else:
        has_singles = any(np.asarray(value).dtype.char in "?ef" for value in scope.values())
        tolerance = 1e-4 if has_singles else 1e-11
        assert_allclose(ours, theirs, rtol=tolerance, atol=tolerance, err_msg=text)
    return True


def test_every_operation_has_numexprs_type_and_value():
    values = {"a": [1, 2, 7], "b": [2, 1, 4]}
    for first, second in itertools.product("? i4 i8 f4 f8 c16".split(), repeat=2):
        scope = {name: np.array(values[name], dtype) for name, dtype in (("a", first), ("b", second))}
        for name in scope:
            if scope[name].dtype.kind in "fc":
                scope[name] *= 0.125 + (0.25j if scope[name].dtype.kind == "c" else 0)
        texts = [f"a {operator} b" for operator in OPERATORS] + ["where(a, a, b)", "where(a == b, a, b)"]
        texts += [f"{name}(a, b)" for name in BINARY if name != "complex" or "f8" in (first, second)]
        if first == second:
            texts += [f"{name}(a)" for name in UNARY if (name, first) != ("abs", "i8")]
            texts += [f"{name}(a)" for name in ("sum", "prod", "max") if first != "i4" or name != "max"]
        for text in texts:
            assert_agrees(text, scope)


@pytest.mark.parametrize("optimization", ["none", "moderate", "aggressive"])
def test_constant_powers_have_numexprs_type_and_value(optimization):
    for dtype, exponent in itertools.product(
        "i4 i8 f4 f8 c16".split(), [0, 1, 2, 3, -1, -2, 0.5, -0.5, 1.5, 2.3, 9]
    ):
        assert_agrees(f"a ** {exponent}", {"a": np.array([1, 2, 7], dtype)}, optimization=optimization)


def random_array(chance, shape):
    shape = [
        1 if chance.random() < 0.25 else extent for extent in shape[chance.randrange(len(shape) + 1) // 2 :]
    ]
    steps = [chance.choice([1, 1, 1, 2, -1]) for _ in shape]
    whole = [extent * abs(step) for extent, step in zip(shape, steps, strict=True)]
    generator = np.random.default_rng(chance.randrange(10**6))
    dtype = np.dtype(chance.choice(DTYPES))
    items = generator.integers(0 if dtype.kind in "bu" else -9, 2 if dtype.kind == "b" else 10, whole)
    if dtype.kind in "fc":
        items = items * 0.25 + (0.5j * generator.integers(1, 9, whole) if dtype.kind == "c" else 0)
    array = np.array(items, dtype, order=chance.choice("CCF"))
    return array[tuple(slice(None, None, step) for step in steps)]


def random_formula(chance, depth):
    """It keeps clear of numexpr's faults, and of functions that would magnify a last bit."""
    if depth == 0:
        return chance.choice("abc")
    first, second = (random_formula(chance, chance.randrange(depth)) for _ in range(2))
    second = chance.choice(
        [second, second, second, "2", "0.5", "1j", "True", "3000000000"] if depth == 1 else [second]
    )
    if "3000000000" in second:
        return f"({first} < {second})"
    forms = ["({} + {})", "({} - {})", "({} * {})", "({} < {})", "({} != {})", "({} & {})", "({} ^ {})"]
    forms += ["where(a == b, {}, {})", "maximum({}, {})", "-{}", "~{}", "({})**2", "floor({})", "imag({})"]
    forms += ["conj({})", "(({}) / 4)"]
    return chance.choice(forms).format(first, second)


def test_random_types_shapes_strides_and_formulas_agree_with_numexpr():
    chance = random.Random(1)
    computed = 0
    for _ in range(1500):
        shape = [chance.choice([1, 2, 3, 7, 30]) for _ in range(chance.randrange(3))] + [
            chance.choice([1, 3, 40, 700])
        ]
        scope = {name: random_array(chance, shape) for name in "abc"}
        text = random_formula(chance, chance.randint(1, 3))
        if chance.random() < 0.3:
            text = f"{chance.choice(['sin', 'cos', 'hypot'])}({text})".replace("hypot(", "hypot(2, ")
        elif chance.random() < 0.3:
            text = f"sum({text} + 0.0, axis={chance.choice([None, 0, 1])})"
            if (
                np.broadcast(*(scope[name] for name in numexpr.necompiler.getExprNames(text, {})[0])).size
                == 1
            ):
                continue
        computed += assert_agrees(text, scope)
    assert computed > 700


@pytest.mark.parametrize("dtype", ["i4", "i8"])
def test_integers_are_exact_and_never_trap(dtype):
    info = np.iinfo(dtype)
    edges = [0, 1, -1, 2, -2, 3, -7, 31, 32, 63, 64, info.max, info.min, info.max // 3, info.min // 5]
    a, b = (np.tile(side.ravel(), 4) for side in np.meshgrid(*[np.array(edges, dtype)] * 2))
    with np.errstate(all="ignore"):
        for text in [
            "a // b",
            "a % b",
            "a << b",
            "a >> b",
            "a * b - a",
            "a // 8",
            "a % 8",
            "a // 7",
            "a % -3",
            "7 // a",
            "1 & a",
            "a ** (b & 63)",
            "a ** 5",
            "sign(a)",
        ]:
            assert_array_equal(
                ne.evaluate(text), eval(text, {"a": a, "b": b, "sign": np.sign}), text, strict=True
            )
    assert ne.evaluate(
        "a ** n", {"a": np.array([5, 1, -1, -1, 0], dtype), "n": [-3, -3, -3, -2, -1]}
    ).tolist() == [0, 1, -1, 1, 0]


@pytest.mark.parametrize("name", [*UNARY[2:22], "sign"])
def test_complex_functions_keep_numpys_range_and_branch_cuts(name):
    sizes = [0.0, 1e-310, 1e-170, 1e-9, 0.3, 0.6, 0.8, 1.0, 1.5, 30.0, 709.9, 1e10, 1e170, 1.7e308]
    parts = [sign * size for size in sizes for sign in (1, -1)]
    z = np.array([complex(re, im) for re in parts for im in parts])
    with np.errstate(all="ignore"):
        # NumPy's own lose digits or overflow in doubles.
        expected = getattr(np, name)(z.astype(np.clongdouble)).astype(np.complex128)
    if name == "log1p":
        expected = np.where(abs(z) < 1e-8, z - z * z / 2, expected)
    is_finite = np.isfinite(expected)
    found = ne.evaluate(f"{name}(z)")
    assert_allclose(found[is_finite], expected[is_finite], rtol=1e-14, atol=1e-320)
    assert not np.isfinite(found[~is_finite]).any()


def test_complex_quotients_and_powers():
    z = np.array([1e308 + 1e308j, 1e-310 + 1e-310j, 3 - 4j, -2 + 0j])
    assert_allclose(ne.evaluate("z / z", {"z": z}), 1)
    assert_allclose(ne.evaluate("1e-300 / z")[1:], [5e9 - 5e9j, 1.2e-301 + 1.6e-301j, -5e-301], rtol=1e-12)
    base, exponent = np.meshgrid([0, 2, -2, 3 - 4j, 1j], [0, 2, 0.5, -1.5, 1 + 1j])
    with np.errstate(all="ignore"):
        assert_allclose(ne.evaluate("base ** exponent"), base**exponent, rtol=1e-14)
    assert ne.evaluate("z ** 2")[2:].tolist() == [-7 - 24j, 4]


def test_numexprs_faults_are_not_copied():
    def value(text, **scope):
        return ne.evaluate(text, scope).tolist()

    assert value("x / 49.", x=49.0) == 1 and value("x / 0.0", x=1.0) == np.inf
    assert value("x % y", x=[1e22, 5], y=[7, np.inf]) == [4, 5] and value("x // 0.1", x=1.0) == 9
    assert value("sum(x)", x=np.full(10**6, 0.1, np.float32)) == 100_000
    assert value("sum(x)", x=np.ones(0)) == 0 and value("prod(x, 0)", x=np.ones((0, 2))) == [1, 1]
    assert value("sum(3)") == 3 and value(" complex(i, i)", i=2) == 2 + 2j
    assert value("~True") is False and repr(value("i ** 2.0", i=3)) == "9.0"
    assert value("abs(i)", i=-(2**60) - 1) == 2**60 + 1
    many = {f"a{at}": np.ones(2) for at in range(200)}
    assert value("+".join(many), **many) == [200, 200]
    a = np.arange(10_000.0)
    ne.evaluate("x * 2", {"x": a[:-1]}, out=a[1:])
    assert_array_equal(a[1:], 2 * np.arange(9999.0))


@pytest.mark.parametrize("shape", [(3, 70_000), (70_000, 3), (40, 50, 60), (1, 9)])
@pytest.mark.parametrize("order", ["C", "F"])
def test_reductions_are_numpys_with_the_same_bits_on_any_threads(shape, order):
    x = np.array(np.random.default_rng(1).uniform(0.999, 1.001, shape), order=order)
    y = np.where(x < 0.9991, np.nan, x)
    for axis in (None, *range(len(shape))):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            cases = {
                "sum(sin(x)": np.sum(np.sin(x), axis),
                "prod(x": np.prod(x, axis),
                "min(y": np.nanmin(y, axis),
                "max(y": np.nanmax(y, axis),
                "sum(x*1j": np.sum(x * 1j, axis),
                "prod(x+0j": np.prod(x, axis),
                "max(where(x > 1, 5, -5)": np.max(np.where(x > 1, 5, -5), axis),
            }
        for text, expected in cases.items():
            found = []
            for threads in (1, 2):
                ne.set_num_threads(threads)
                found.append(ne.evaluate(f"{text}, axis={axis})"))
            assert_array_equal(*found)
            assert_allclose(found[0], expected, rtol=1e-10)


def test_out_order_and_casting():
    a = np.asfortranarray(np.arange(6, dtype=np.int32).reshape(2, 3))
    assert [ne.evaluate("a + 1", {"a": a}, order=order).flags.f_contiguous for order in "KACF"] == [
        True,
        True,
        False,
        True,
    ]
    for dtype in ("i2", "f2", ">i8", "c16", "f4"):
        out = np.zeros((4, 2, 3), dtype)
        assert ne.evaluate("a + 1", out=out) is out
        assert_array_equal(out, np.broadcast_to(a + 1, out.shape))
    table = np.arange(6.0).reshape(3, 2)
    ne.evaluate("x + 1j", {"x": table[:, 0]}, out=np.zeros(3, np.complex64))
    assert ne.evaluate("x * 2", {"x": table[:, 0]}, out=table[:, 1]).tolist() == [0, 4, 8]
    assert ne.evaluate("x", np.rec.fromarrays([[1, 2]], names="x")).tolist() == [1, 2]


@pytest.mark.parametrize(
    "text, options, error",
    [
        ("a and a", {}, TypeError),
        ("a if a else a", {}, TypeError),
        ("0 < a < 1", {}, TypeError),
        ("nothing(a)", {}, TypeError),
        ("a; a", {}, ValueError),
        ("a.T", {}, ValueError),
        ("a +", {}, SyntaxError),
        ("missing", {}, KeyError),
        ("a & 1.5", {}, NotImplementedError),
        ("a ** -1", {}, ValueError),
        ("a + 9**9**9", {}, OverflowError),
        ("sum(a) + 1", {}, RuntimeError),
        ("sum(a, 1)", {}, ValueError),
        ("a + longer", {}, ValueError),
        ("a + words", {}, ValueError),
        ("longer", {}, ValueError),
        ("a * 0.5", {}, TypeError),
        ("a", {"casting": "no"}, TypeError),
        ("a", {"order": "Z"}, ValueError),
        ("a", {"speed": 9}, ValueError),
    ],
)
def test_bad_input_raises_before_anything_is_written(text, options, error):
    scope = {"a": np.arange(2), "longer": np.arange(3), "words": np.array(["é"])}
    out = np.full(2, 7, np.int32)
    with pytest.raises(error):
        ne.evaluate(text, scope, out=out, **options)
    assert out.tolist() == [7, 7]


def run(script, **environment):
    done = subprocess.run(
        [sys.executable, "-c", script],
        capture_output=True,
        text=True,
        timeout=300,
        env=os.environ | environment,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.skipif(sys.platform != "linux", reason="it reads Linux's peak memory")
def test_memory_does_not_grow_with_broadcast_arrays():
    script = """
import resource, numpy as np, exprc, exprc.numexpr as ne
def both(side):
    a, b = np.linspace(0, 1, side)[:, None], np.linspace(0, 1, side, dtype=np.float32)
    ne.evaluate("sum(exp(a*b))"), ne.evaluate("sum(sin(a)*b, axis=0)"), exprc.evaluate("sum(exp(a*b))")
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
small = both(600)
print(both(4000) - small)
"""
    assert int(run(script)) < 8000


def test_pandas_and_sympy_get_numexprs_results():
    script = """
import sys, numpy as np, pandas as pd, sympy, numexpr
calls = []
code = numexpr.evaluate.__code__
sys.setprofile(lambda frame, event, _: event == "call" and frame.f_code is code and calls.append(1))
count = 1_100_000
frame = pd.DataFrame({"a": np.arange(count), "b": np.linspace(0, 1, count, dtype="f4"),
                      "s": np.arange(count) % 2 == 0})
limit = 7
x, y = sympy.symbols("x y")
function = sympy.lambdify([x, y], sympy.Piecewise((sympy.sin(x) / 2, x > y), (x**2, True)), "numexpr")
for result in [
    frame.eval("a * 2 + b", engine="numexpr"), frame.query("a < @limit and s"), frame.query("a in [1, 5]"),
    frame.a + frame.a, frame.b > 0.5, frame.b.where(frame.s, 0), function(np.arange(5.0), 2),
]:
    values = np.asarray(result)
    print(getattr(result, "dtypes", values.dtype), values.shape, np.round(values.astype(float).sum(), 6))
print(len(calls) >= 6, numexpr.evaluate.__module__.split(".")[0])
"""
    ours = run("import exprc.numexpr; exprc.numexpr.install()" + script)
    assert ours.endswith("True exprc\n") and ours.replace("exprc", "numexpr") == run(script)


@pytest.mark.parametrize("engine", ["interp", "cranelift", "avx2", "wide"])
def test_every_engine_gives_the_same_bits(engine):
    script = """
import hashlib, sys, numpy as np, exprc.numexpr as ne
i = np.arange(-700, 700, dtype="i2"); f = (i / 37).astype("f4"); z = i / 99 + 1j * f[::-1]
for text in ["i // (i % 7) ** 2 << i", "where(i > 3, sin(f), f**1.5 / 3)",
             "arcsin(z) * z**z", "sum(f * f)", "z == 0"]:
    print(hashlib.md5(np.nan_to_num(ne.evaluate(text))).hexdigest())
assert "numexpr" not in sys.modules
"""
    assert run(script, EXPRC_ENGINE=engine) == run(script, EXPRC_ENGINE="auto")


def test_the_examples_in_the_docs():
    page = (Path(__file__).parents[3] / "docs" / "numexpr.md").read_text().replace("```", "")
    examples = doctest.DocTestParser().get_doctest(page, {}, "numexpr.md", None, 0)
    for failed, attempted in [doctest.DocTestRunner().run(examples), doctest.testmod(ne)]:
        assert attempted > 0 and failed == 0
