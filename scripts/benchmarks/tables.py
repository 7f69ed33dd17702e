"""The searches over tables, and Lloyd's algorithm, beside faiss on the same data and threads."""

from dataclasses import replace
from functools import reduce

import faiss
import numpy as np
import torch
from common import LOW, USES, default, seconds, show, umi

import fronthaul as fh
from fronthaul.schemes.tables.images import images
from fronthaul.schemes.tables.nearest import nearest
from fronthaul.simd.threads import lend_threads
from fronthaul.tensors import to_real
from fronthaul.training.lloyd import lloyd

POINTS, ITERATIONS, DROPS = 100_000, 10, 8

faiss.omp_set_num_threads(torch.get_num_threads())
torch.set_grad_enabled(False)
torch.manual_seed(0)
rows = []


def flat_search(vectors: np.ndarray, queries: np.ndarray) -> np.ndarray:
    index = faiss.IndexFlatL2(vectors.shape[1])
    index.add(vectors)
    return index.search(queries, 1)[1][:, 0]


def compare(task: str, ours, theirs, agreement) -> None:
    with lend_threads():
        own, found = seconds(ours), ours()
    other = seconds(theirs)
    rows.append(
        (
            task,
            f"{own * 1e3:.1f}",
            f"{other * 1e3:.1f}",
            f"{other / own:.2f}×",
            agreement(found, theirs()),
        )
    )


def same(ours: np.ndarray, theirs: np.ndarray) -> str:
    return f"{(np.asarray(ours) == theirs).mean():.2%} same choices"


def nearest_and_lloyd(bits: int, dimension: int) -> None:
    points = torch.randn(dimension, POINTS)
    queries, table = points.T.contiguous().numpy(), points.T[: 2**bits].contiguous()
    size = f"{2**bits} codewords of {dimension} reals"

    def kmeans() -> np.ndarray:
        clustering = faiss.Kmeans(
            dimension,
            2**bits,
            niter=ITERATIONS,
            min_points_per_centroid=1,
            max_points_per_centroid=POINTS,
        )
        clustering.train(queries, init_centroids=table.numpy())
        return clustering.centroids

    def errors(ours: torch.Tensor, theirs: np.ndarray) -> str:
        own, other = (
            np.square(queries - t[flat_search(t, queries)]).mean() for t in (ours.numpy(), theirs)
        )
        return f"error ratio {own / other:.4f}"

    compare(
        f"nearest, {size}",
        lambda: nearest(points[None], table)[0],
        lambda: flat_search(table.numpy(), queries),
        same,
    )
    compare(f"Lloyd, {size}", lambda: lloyd(points, table, ITERATIONS), kmeans, errors)


def exact() -> None:
    """With no price on power, exact MQ is a plain nearest-neighbour search over all sums."""
    quantizer = default("mq", LOW, penalty=0.0)
    problem = quantizer.objective(fh.MmsePrecoder()(LOW, umi(LOW, "test", DROPS)))
    symbols, each = (
        fh.gaussian_symbols(DROPS, LOW.streams, USES),
        images(quantizer.codebook, problem),
    )
    # Enumerated beforehand, and not counted against faiss.
    sums = reduce(
        lambda a, b: (a[:, :, None] + b[:, None]).flatten(1, 2), (v for v, _ in each)
    ).numpy()
    queries = to_real(problem.target @ symbols).mT.contiguous().numpy()

    def joint(code: fh.Code, theirs: np.ndarray) -> str:
        return same((code.fields.long() * 4 ** torch.arange(7, -1, -1)[:, None]).sum(1), theirs)

    compare(
        "exact MQ, 8 RUs × 2 bits",
        lambda: quantizer.search(quantizer.codebook, problem, symbols),
        lambda: np.stack([flat_search(*pair) for pair in zip(sums, queries, strict=True)]),
        joint,
    )


for size in ((2, 4), (8, 4), (12, 4), (10, 32)):
    nearest_and_lloyd(*size)
exact()
show(f"Beside faiss {faiss.__version__}", ("task", "ms", "faiss ms", "speed", "agreement"), rows)

wide = replace(LOW, ru_bits=(12,) * LOW.rus)
link, symbols = (
    fh.MmsePrecoder()(wide, umi(LOW, "test", DROPS)),
    fh.gaussian_symbols(DROPS, 3, USES),
)
local = {name: default(name, wide) for name in ("vq", "smq", "alpha_pmq")}
speeds = [
    (n, f"{DROPS * USES / seconds(lambda q=q: q.encode(link, symbols)):,.0f}")
    for n, q in local.items()
]
show("8 RUs × 12 bits", ("scheme", "uses/s"), speeds)
