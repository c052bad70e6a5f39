"""Counts the dense multiplications that each model leaves to numpy, which may have no BLAS.

Run as a script, it prints them as JSON, by model and by line. The operator @ cannot be patched, so the core is imported
with each use of it rewritten as a call.
"""

import ast
import builtins
import collections
import json
import sys
from dataclasses import replace
from importlib.machinery import SourceFileLoader
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
# Up to these sizes numpy's plain loops cost no more than a call to BLAS or LAPACK.
FEW_COLUMNS, FEW_MULTIPLICATIONS = 16, 4096
work = collections.Counter()


class MatmulAsCall(ast.NodeTransformer):
    def visit_BinOp(self, node):
        self.generic_visit(node)
        if not isinstance(node.op, ast.MatMult):
            return node
        return ast.copy_location(ast.Call(ast.Name("counted_matmul", ast.Load()), [node.left, node.right], []), node)


def record(multiplications):
    frame = sys._getframe(2)
    if "gwr_plugin" in frame.f_code.co_filename:
        work[f"{Path(frame.f_code.co_filename).relative_to(ROOT).as_posix()}:{frame.f_lineno}"] += int(multiplications)


def counted_matmul(left, right):
    """A product with a vector or a few columns is bound by memory, which BLAS cannot mend."""
    result = left @ right
    if all(isinstance(side, np.ndarray) and side.ndim > 1 for side in (left, right)):
        sizes = sorted([*left.shape[-2:], right.shape[-1]])
        if sizes[0] > 2 and np.prod(sizes) >= FEW_MULTIPLICATIONS:
            record(result.size * left.shape[-1])
    return result


def counted_factorisation(function):
    def counted(matrix, *arguments, **more):
        if min(np.shape(matrix)[-2:]) > FEW_COLUMNS:
            record(np.size(matrix) * min(np.shape(matrix)[-2:]))
        return function(matrix, *arguments, **more)

    return counted


def instrument():
    get_code = SourceFileLoader.get_code

    def rewritten(loader, name):
        if not name.startswith("gwr_plugin"):
            return get_code(loader, name)
        tree = MatmulAsCall().visit(ast.parse(Path(loader.path).read_text("utf-8")))
        return compile(ast.fix_missing_locations(tree), loader.path, "exec")

    SourceFileLoader.get_code, builtins.counted_matmul = rewritten, counted_matmul
    for name in ("cholesky", "eigh", "eigvalsh", "inv", "lstsq", "pinv", "qr", "slogdet", "solve", "svd"):
        setattr(np.linalg, name, counted_factorisation(getattr(np.linalg, name)))


def runs(count, fields):
    from gwr_plugin import core
    from gwr_plugin.core.options import ESTIMATORS

    random = np.random.default_rng(1)
    places, x = random.uniform(size=(count, 2)), random.normal(size=(count, fields))
    eta = x[:, 0] * places[:, 0] + np.sin(5 * places[:, 1])
    others = {"year": random.integers(2001, 2009, count)}
    data = core.Dataset.from_arrays(places, eta + random.normal(size=count), x, others=others)
    counts = core.Dataset.from_arrays(places, random.poisson(np.exp(eta / 2 + 1)), x)
    few = core.Dataset.from_arrays(places, eta + random.normal(size=count), x[:, :2], others=others)
    given = core.Options(bandwidth=count // 2, test_variation=False)

    def fit_and_predict(data, **options):
        return lambda: core.predict(core.fit(data, replace(given, **options)), data)

    yield "analyse", lambda: core.analyse(data)
    yield from ((name, fit_and_predict(data, estimator=name)) for name in ESTIMATORS if name != "multiscale")
    yield "multiscale", fit_and_predict(few, estimator="multiscale", bandwidth=None)
    yield "Poisson", fit_and_predict(counts, family="poisson")
    yield "mixed", fit_and_predict(data, global_terms=data.explanatory[1:], variance="robust")
    yield "space-time", lambda: core.fit(few, replace(given, time_field="year", time_bandwidth=4, test_variation=True))
    yield "stationarity", lambda: core.stationarity(few, given, permutations=19)


if __name__ == "__main__":
    sys.path.insert(0, str(ROOT))
    instrument()
    found = {}
    for name, run in runs(*map(int, sys.argv[1:])):
        work.clear()
        run()
        found[name] = dict(work.most_common())
    print(json.dumps(found))
