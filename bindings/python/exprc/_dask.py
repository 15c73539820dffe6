"""Lazy results for Dask's arrays and series. Dask is imported only if one is passed."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ._arrays import result_types
from ._native import Kernel


def is_lazy(value: Any) -> bool:
    """xarray's arrays speak Dask's protocol, but have a graph only if Dask holds their data."""
    return hasattr(type(value), "__dask_graph__") and value.__dask_graph__() is not None


def apply(
    formula: Callable[..., Any], kernel: Kernel, outputs: Sequence[str], precision: str, args: Sequence[Any]
) -> Sequence[Any]:
    """Each output, computed block by block."""
    if kernel.spans_rows:
        raise NotImplementedError(
            "a reduction over rows (sum, mean, min, max) cannot run on Dask's blocks; reduce the lazy result"
        )
    types = result_types(kernel, [getattr(arg, "dtype", None) for arg in args if np.ndim(arg) > 0], precision)
    if any(is_lazy(arg) and hasattr(arg, "map_partitions") for arg in args):
        return _on_series(formula, dict(zip(outputs, types, strict=True)), args)
    import dask.array

    args = [arg.data if hasattr(type(arg), "coords") else arg for arg in args]

    signature = ",".join(["()"] * len(args)) + "->" + ",".join(["()"] * len(outputs))
    metas = tuple(np.empty(0, dtype) for dtype in types)
    gufunc: Any = dask.array.apply_gufunc
    results = gufunc(
        partial(_on_block, formula),
        signature,
        *args,
        meta=metas if len(metas) > 1 else metas[0],
        allow_rechunk=True,
    )
    return results if len(outputs) > 1 else [results]


def _on_block(formula: Callable[..., Any], *args: Any) -> Any:
    """Dask names its tasks after this. It would choke on a formula's text, if that has a `-`."""
    return formula(*args)


def _on_series(formula: Callable[..., Any], types: dict[str, Any], args: Sequence[Any]) -> Sequence[Any]:
    import dask.dataframe

    map_partitions: Any = dask.dataframe.map_partitions
    frame = map_partitions(_on_partition, *args, formula=formula, names=list(types), meta=types)
    return [frame[name] for name in types]


def _on_partition(*args: Any, formula: Callable[..., Any], names: Sequence[str]) -> Any:
    import pandas

    results = formula(*args)
    index = next(arg.index for arg in args if isinstance(arg, pandas.Series))
    return pandas.DataFrame(
        dict(zip(names, results if len(names) > 1 else [results], strict=True)), index=index
    )
