"""Parquet to Parquet against Polars, and `evaluate` on tiny arrays against numexpr."""

import sys
from functools import partial

import exprc
import numexpr
import numpy as np
import polars as pl
from measure import WORK, Target, at_least, best, build_exprc, hardware, print_targets, race, run, table
from tables import GREAT_CIRCLE

ROWS = 10_000_000
MAX_MB = 300


def with_polars(source: str, output: str) -> None:
    latitude, longitude = pl.col("latitude"), pl.col("longitude")
    north, east = ((latitude - 40.64).radians() / 2).sin(), ((longitude + 73.78).radians() / 2).sin()
    haversine = north**2 + latitude.radians().cos() * np.cos(np.radians(40.64)) * east**2
    distance = (2 * 6371 * haversine.sqrt().arcsin()).alias("km")
    pl.scan_parquet(source).select(distance).sink_parquet(output, compression="snappy")


def make_parquet() -> str:
    source, random = str(WORK / "places.parquet"), np.random.default_rng(1)
    places = {
        "id": np.arange(ROWS),
        "latitude": random.uniform(-80, 80, ROWS),
        "longitude": random.uniform(-180, 180, ROWS),
    }
    pl.DataFrame(places).write_parquet(source)
    return source


def parquet() -> list[Target]:
    binary, source = build_exprc(), make_parquet()
    ours, theirs = (str(WORK / f"{name}.parquet") for name in ("exprc", "polars"))
    usage = best(partial(run, [binary, "map", GREAT_CIRCLE, source, "-o", ours]), 5)
    # Polars is timed inside this process, so it does not pay for starting.
    seconds = race({"Polars": partial(with_polars, source, theirs)}, 5)["Polars"]
    if not np.allclose(pl.read_parquet(ours)["km"], pl.read_parquet(theirs)["km"], rtol=1e-9):
        sys.exit("the outputs differ")
    print(table(["Polars, s", "exprc, s", "exprc's peak MB"], [[seconds, usage.wall, usage.peak_mb]]))
    return [
        at_least("Parquet to Parquet against Polars", 1, seconds / usage.wall),
        Target("its peak memory in MB", f"under {MAX_MB}", usage.peak_mb, usage.peak_mb < MAX_MB),
    ]


def tiny_arrays() -> Target:
    variables = {"a": np.arange(10.0), "b": np.ones(10)}
    runners = {
        module.__name__: partial(module.evaluate, "2*a + 3*b", variables) for module in (numexpr, exprc)
    }
    if not np.array_equal(runners["exprc"](), runners["numexpr"]()):
        sys.exit("the values differ")
    times = race(runners, 20, 500)
    print(table([f"{name}, µs" for name in times], [[1e6 * taken for taken in times.values()]]))
    return at_least("`evaluate` on 10 elements against numexpr", 1, times["numexpr"] / times["exprc"])


def main() -> None:
    print_targets([*parquet(), tiny_arrays()])
    print(hardware())


if __name__ == "__main__":
    main()
