"""The kernel suite in single precision, with the peers in floats too."""

import ast
import sys
from functools import partial

import exprc
import numpy as np
from jax_peer import hold_to_one_core, prepare_jax
from kernel_peers import Job, Prepared, prepare_numba, prepare_numexpr, prepare_numpy
from kernels import IN_CACHE, OURS, make_job, suite
from measure import at_least, geometric_mean, hardware, print_targets, race, table

PEERS = ("NumPy", "numexpr", "Numba", "JAX")


def with_single_literals(job: Job) -> Job:
    """numexpr takes a literal with a point for a double, so each becomes a variable."""
    inputs = dict(job.inputs)

    class Rewriter(ast.NodeTransformer):
        def visit(self, node: ast.AST) -> ast.AST:
            is_constant = not any(isinstance(part, ast.Name) for part in ast.walk(node))
            if (
                isinstance(node, ast.expr)
                and is_constant
                and isinstance(value := eval(ast.unparse(node)), float)
            ):
                name = f"k{len(inputs)}"
                inputs[name] = np.array(value, np.float32)
                return ast.Name(name)
            return self.generic_visit(node)

    return Job(ast.unparse(Rewriter().visit(ast.parse(job.text, mode="eval"))), inputs, job.out)


def runners(text: str, rows: int) -> dict[str, Prepared]:
    doubles = make_job(text, rows)
    inputs = {name: column.astype(np.float32) for name, column in doubles.inputs.items()}
    job = Job(text, inputs, np.zeros(rows, np.float32))
    formula = exprc.compile(text, list(inputs), threads=1, dtype=np.float32)
    prepared: dict[str, Prepared] = {
        "NumPy": prepare_numpy(job),
        "numexpr": prepare_numexpr(with_single_literals(job)),
        "Numba": prepare_numba(job),
        "JAX": prepare_jax(text, inputs),
        OURS: partial(formula, *inputs.values(), out=job.out),
    }
    expected = exprc.compile(text, list(inputs))(*(column.astype(np.float64) for column in inputs.values()))
    for name, runner in prepared.items():
        job.out.fill(np.nan)
        found = np.asarray(runner())
        # A few rows cancel, and lose their digits in anyone's floats.
        if found.dtype != np.float32 or np.isclose(found, expected, rtol=1e-3, atol=1e-4).mean() < 0.999:
            sys.exit(f"{text}: {name} is not right in single precision")
    return prepared


def main() -> None:
    hold_to_one_core()
    targets = []
    for rows in (IN_CACHE,) if "--quick" in sys.argv else (IN_CACHE, 1 << 22):
        lines, ratios = [], []
        for name, text in suite().items():
            best = race(runners(text, rows), 5, 3 if rows == IN_CACHE else 1)
            ratios.append(min(best[peer] for peer in PEERS) / best[OURS])
            lines.append([name, *(1e9 * taken / rows for taken in best.values()), ratios[-1]])
        print(f"Nanoseconds a row, {rows:,} rows of floats:\n")
        print(table(["formula", *PEERS, OURS, "ratio"], lines))
        targets.append(at_least(f"{rows:,} floats against the best peer, mean", 1.5, geometric_mean(ratios)))
        targets.append(at_least(f"{rows:,} floats against the best peer, worst formula", 0.75, min(ratios)))
    print_targets(targets)
    print(hardware())


if __name__ == "__main__":
    main()
