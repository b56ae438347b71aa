"""One job of src/experiments/bench-jobs.ts, as a user of CuPy would write it, in float32.

The job is the first argument, as JSON, and its rows come on standard input. Rows start on the host,
and results end there. It prints the best time of three runs, and the values to compare.
"""
import json
import sys
import time
from types import SimpleNamespace

import cupy as cp
import numpy as np
from cupyx.scipy.sparse.linalg import LinearOperator, eigsh

job = SimpleNamespace(**json.loads(sys.argv[1]))
rows = np.frombuffer(sys.stdin.buffer.read(), np.float32).reshape(job.rows, job.columns)
TRANSFORMED_ROWS = 50_000
BATCH = 1024


@cp.fuse()
def decay(products, left_norms, right_norms):
    return cp.exp((2 * products - left_norms - right_norms) * np.float32(8 / job.columns))


def rbf(left, right):
    return decay(left @ right.T, (left**2).sum(1, keepdims=True), (right**2).sum(1))


def top_pairs(kernel):
    """Of the centred matrix, from the largest down."""
    def centred(vector):
        image = kernel @ (vector - vector.mean())
        return image - image.mean()

    operator = LinearOperator(kernel.shape, matvec=centred, dtype=kernel.dtype)
    values, vectors = eigsh(operator, k=job.components, ncv=max(32, 2 * job.components + 1), tol=1e-3)
    order = cp.argsort(-values)
    return values[order], vectors[:, order]


def pca(features):
    features = features - features.mean(0)
    values, axes = cp.linalg.eigh(features.T @ features)
    cp.asnumpy(features @ axes[:, -job.components :])
    return values[::-1][: job.components]


def fit():
    points = cp.asarray(rows)
    points = points - points.mean(0)
    values, vectors = top_pairs(rbf(points, points))
    cp.asnumpy(vectors * cp.sqrt(values))
    return values


def nystrom(points):
    """The features of some rows, with the first points as fixed landmarks."""
    landmarks = points[: job.held]
    values, vectors = cp.linalg.eigh(rbf(landmarks, landmarks))
    whitening = vectors / cp.sqrt(cp.maximum(values, 1e-6 * values[-1]))
    return lambda some: rbf(some, landmarks) @ whitening


def budget():
    points = cp.asarray(rows)
    return pca(nystrom(points)(points))


def batches():
    """Each batch is scored, and then joins the scatter, whose axes follow by one step of subspace iteration."""
    points = cp.asarray(rows)
    features_of = nystrom(points)
    moments, sums = cp.zeros((job.held, job.held), np.float32), cp.zeros(job.held, np.float32)
    mean, axes, loss = sums, None, 0.0
    for start in range(0, job.rows, BATCH):
        features = features_of(points[start : start + BATCH])
        errors = 1 - 2 * features @ mean + mean @ mean
        if axes is not None:
            errors -= (((features - mean) @ axes[:, : job.components]) ** 2).sum(1)
        loss += cp.asnumpy(errors).sum()
        moments, sums = moments + features.T @ features, sums + features.sum(0)
        mean = sums / (start + len(features))
        scatter = moments - cp.outer(sums, mean)
        if axes is None:
            axes = cp.linalg.eigh(scatter)[1][:, ::-1][:, : 2 * job.components]
        else:
            axes = cp.linalg.qr(scatter @ axes)[0]
    return cp.asarray([loss])


def drift():
    """K is stored, and 999 splits of single rows are one product. It gives the witness."""
    points, half = cp.asarray(rows), job.rows // 2
    points = points - points.mean(0)
    kernel = rbf(points, points)
    cp.fill_diagonal(kernel, 0)
    signs = cp.where(cp.random.rand(999, job.rows).argsort(1) < half, np.float32(1), np.float32(-1))
    cp.asnumpy(((signs @ kernel) * signs).sum(1))
    return kernel[half:, half:].sum(1) / (half - 1) - kernel[half:, :half].mean(1)


def prepare_transform():
    held = cp.asarray(rows[: job.held])
    kernel = rbf(held, held)
    values, vectors = top_pairs(kernel)
    weights = (vectors - vectors.mean(0)) / cp.sqrt(values)
    offsets = kernel.mean(0) @ weights

    def transform():
        parts = (rows[at : at + TRANSFORMED_ROWS] for at in range(0, job.rows, TRANSFORMED_ROWS))
        return abs([cp.asnumpy(rbf(cp.asarray(part), held) @ weights - offsets) for part in parts][0][0])

    return transform


def prepare_eigh():
    matrix = cp.asnumpy(rbf(cp.asarray(rows), cp.asarray(rows)))
    return lambda: [cp.asnumpy(part) for part in cp.linalg.eigh(cp.asarray(matrix))][0][::-1]


plain = dict(fit=fit, budget=budget, batches=batches, drift=drift, pca=lambda: pca(cp.asarray(rows)))
work = plain.get(job.kind) or dict(transform=prepare_transform, eigh=prepare_eigh)[job.kind]()
times = []
for _ in range(3):
    start = time.perf_counter()
    found = cp.asnumpy(work())
    times.append(time.perf_counter() - start)
print(json.dumps(dict(seconds=min(times), values=found.tolist())))
