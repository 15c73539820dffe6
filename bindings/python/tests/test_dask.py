import os
import signal
import time

import dask.array as da
import dask.dataframe as dd
import exprc
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, futures_of, wait
from numpy.testing import assert_array_equal

X, Y = np.random.default_rng(1).uniform(-3, 3, (2, 64_000))
POLAR = exprc.compile("r = hypot(x, y); right = x > 0")


def test_arrays_and_frames_give_lazy_results():
    r, right = POLAR(da.from_array(X.reshape(-1, 8), chunks=(1000, 3)), Y[:8])
    assert isinstance(r, da.Array) and right.dtype == bool
    assert_array_equal(r.compute(), POLAR(X.reshape(-1, 8), Y[:8])[0])

    frame = dd.from_pandas(pd.DataFrame({"x": X, "y": Y}), npartitions=4)
    r, right = POLAR(frame)
    assert isinstance(r, dd.Series)
    assert_array_equal(frame.assign(r=r)[right].r.compute(), POLAR(X, Y)[0][X > 0])
    assert_array_equal(exprc.evaluate("2 * x * k", x=frame.x, k=2).compute(), 4 * X)


def test_a_reduction_over_blocks_is_refused():
    with pytest.raises(NotImplementedError, match="reduction"):
        exprc.compile("x - mean(x)")(da.ones(10, chunks=5))


def test_a_worker_killed_midway_leaves_the_result_unchanged():
    def slowly(block):
        time.sleep(0.05)
        return block

    def compilations():
        return exprc._formula._shared.cache_info().misses

    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        pids = client.run(os.getpid)
        xs = da.from_array(X, chunks=1000).map_blocks(slowly, dtype=float)
        r = client.persist(POLAR(xs, da.from_array(Y, chunks=1000))[0])
        done, pending = wait(futures_of(r), timeout=120, return_when="FIRST_COMPLETED")
        holder = next(iter(client.who_has(list(done)).values()))[0]
        os.kill(pids[holder], signal.SIGKILL)
        assert pending
        assert_array_equal(r.compute(), POLAR(X, Y)[0])
        assert max(client.run(compilations).values()) == 1
