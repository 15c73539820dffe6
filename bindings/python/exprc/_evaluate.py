"""An infix formula of the caller's variables."""

import re
import sys
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from . import _native
from ._arrays import Array, Casting, column_names, is_table
from ._formula import _shared
from ._options import Options

QUOTED = r"""(?:'[^']*'|"[^"]*")"""
# Quotes after an operand hold a unit, but a letter right before them starts a string.
UNIT = rf"(?:(?<=[\d)])|(?<=[\w)]) +){QUOTED}"
TARGET_UNIT = rf",\s*{QUOTED}\s*(?=\))"
LACKING = {
    "complex numbers": r"(?<![\w.])[\d.]+(?:[eE][-+]?\d+)?[jJ]\b|\b(?:complex|real|imag|conj)\s*\(",
    "`axis=`": r",\s*axis\s*=|\bsum\s*\((?:[^,()]|\([^()]*\))*,\s*-?\d+\s*\)",
    "`prod`": r"\bprod\s*\(",
    "strings": r"['\"]|\bcontains\s*\(",
    "shifts": r"<<|>>",
}


def evaluate(
    ex: str,
    local_dict: Mapping[str, Any] | None = None,
    global_dict: Mapping[str, Any] | None = None,
    out: Array | None = None,
    order: str = "K",
    casting: Casting = "same_kind",
    sanitize: bool | None = None,
    *,
    threads: int | None = None,
    fast: bool = False,
    optimization: str | None = None,
    truediv: bool | str = True,
    **variables: Any,
) -> Any:
    """Computes an infix formula on arrays, with the arguments of `numexpr.evaluate`.

    Variables come from the keywords, then `local_dict` and `global_dict`, which default to the
    caller's. Compiled formulas are cached. `sanitize` and `optimization` have nothing to do here.
    """
    if truediv is False:
        raise NotImplementedError("exprc does not support `truediv=False`; write `//`")
    if local_dict is None or global_dict is None:
        caller = sys._getframe(1)
        local_dict = caller.f_locals if local_dict is None else local_dict
        global_dict = caller.f_globals if global_dict is None else global_dict
    names, args = [], []
    scopes = [variables, local_dict, global_dict]
    for name, is_optional in _mentions(ex):
        for scope in scopes:
            known = scope if isinstance(scope, Mapping) or not is_table(scope) else column_names(scope)
            if name in known and not (is_optional and isinstance(scope[name], BaseException)):
                names.append(name)
                args.append(scope[name])
                break
    result = _shared(ex, tuple(names), Options(threads=threads, fast=fast))._apply(args, out, casting)
    if order in "CF" and out is None and np.ndim(result) > 1 and isinstance(result, np.ndarray):
        return np.require(result, requirements="C" if order == "C" else "F")
    return result


@lru_cache(maxsize=256)
def _mentions(source: str) -> list[tuple[str, bool]]:
    code = re.sub(r"`[^`]*`", "_", source)
    code = re.sub(UNIT, " ", re.sub(r"#.*", " ", code))
    if re.search(r"\bto\s*\(", code):
        code = re.sub(TARGET_UNIT, "", code)
    for feature, pattern in LACKING.items():
        if re.search(pattern, code):
            raise NotImplementedError(f"exprc does not support {feature} here; `exprc.numexpr` does")
    return _native.mentions(source, Options())
