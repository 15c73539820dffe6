"""numexpr's own tests, from its installed package, run on `exprc.numexpr`."""

import importlib.util
import os
import sys
from pathlib import Path
from unittest import mock

import exprc.numexpr
import numexpr
import pytest

# These compare disassembled bytecode. Our own tests cover the reductions.
OF_BYTECODE = ("test_disassemble", "test_r0_reuse", "test_reductions")


def their_tests():
    path = Path(numexpr.__file__).parent / "tests" / "test_numexpr.py"
    spec = importlib.util.spec_from_file_location("numexprs_own_tests", path)
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    real = {name: known for name, known in sys.modules.items() if name.split(".")[0] == "numexpr"}
    exprc.numexpr.install()
    try:
        spec.loader.exec_module(module)
    finally:
        sys.modules.update(real)
    assert module.evaluate is exprc.numexpr.evaluate
    # They skip what numexpr does not implement, which must not hide what we do not.
    module.pytest = mock.Mock(skip=pytest.fail, fail=pytest.fail)
    tests = {name: test for name, test in vars(module).items() if name.startswith("test_")}
    for test in tests.values():
        for name in set(OF_BYTECODE) & set(vars(test)):
            setattr(test, name, pytest.mark.skip("numexpr's bytecode")(getattr(test, name)))
    return tests


globals().update(their_tests())


@pytest.fixture(autouse=True, scope="module")
def child_processes_get_ours_too(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shim")
    (folder / "numexpr.py").write_text("import exprc.numexpr\nexprc.numexpr.install()\n")
    path = os.pathsep.join([str(folder), *os.environ.get("PYTHONPATH", "").split(os.pathsep)])
    with mock.patch.dict(os.environ, PYTHONPATH=path):
        yield
