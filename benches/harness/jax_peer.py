"""JAX as a peer: XLA on one core, with its inputs already on the device."""

import os
from collections.abc import Callable, Mapping
from typing import Any


def hold_to_one_core() -> None:
    """XLA has a thread for each core that the process may use, so this must come first."""
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def prepare_jax(text: str, inputs: Mapping[str, Any]) -> Callable[[], Any]:
    import jax

    config: Any = jax.config
    config.update("jax_enable_x64", True)
    config.update("jax_cpu_enable_async_dispatch", False)
    function = jax.jit(eval(f"lambda {', '.join(inputs)}: {text}", dict(vars(jax.numpy))))
    placed = [jax.numpy.asarray(value) for value in inputs.values()]
    return lambda: function(*placed).block_until_ready()
