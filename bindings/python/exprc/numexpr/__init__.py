"""numexpr's grammar, types and module, on exprc's kernels.

>>> import exprc.numexpr as ne
>>> ne.evaluate("a // 2", {"a": [5, -5]}).tolist()
[2, -3]
"""

import sys

import numpy as np

from exprc._native import VERSION
from exprc.numexpr import expressions, necompiler, utils
from exprc.numexpr.expressions import E
from exprc.numexpr.necompiler import NumExpr, disassemble, evaluate, re_evaluate, validate
from exprc.numexpr.utils import (
    MAX_THREADS,
    _init_num_threads,
    detect_number_of_cores,
    get_num_threads,
    get_vml_version,
    set_num_threads,
    set_vml_accuracy_mode,
    set_vml_num_threads,
    use_vml,
)

__version__ = "2.14.2"
"""The release of numexpr that this stands in for."""

ncores = detect_number_of_cores()
nthreads = _init_num_threads()


def install() -> None:
    """Makes `import numexpr` give this module, so that pandas, SymPy and others use it.

    Call it before they are imported.
    """
    sys.modules["numexpr"] = sys.modules[__name__]
    for module in (expressions, necompiler, utils):
        sys.modules[module.__name__.removeprefix("exprc.")] = module


def print_versions() -> None:
    print(f"exprc {VERSION} as numexpr {__version__}, with NumPy {np.__version__} and {nthreads} threads")


__all__ = [
    "MAX_THREADS",
    "E",
    "NumExpr",
    "detect_number_of_cores",
    "disassemble",
    "evaluate",
    "get_num_threads",
    "get_vml_version",
    "install",
    "ncores",
    "nthreads",
    "print_versions",
    "re_evaluate",
    "set_num_threads",
    "set_vml_accuracy_mode",
    "set_vml_num_threads",
    "use_vml",
    "validate",
]
