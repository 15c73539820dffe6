"""Compiles numeric formulas to native vector code in about a millisecond.

>>> import exprc
>>> f = exprc.compile("sqrt(x*x + y*y)", ["x", "y"])
>>> f([3.0, 5.0], [4.0, 12.0]).tolist()
[5.0, 13.0]
"""

from ._evaluate import evaluate
from ._formula import Formula, compile
from ._native import VERSION as __version__
from ._native import Error

__all__ = ["Error", "Formula", "__version__", "compile", "evaluate"]
