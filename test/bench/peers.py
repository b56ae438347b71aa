"""The Python peers. Reads a job's input as JSON, and prints its result as JSON."""
import json
import sys
import time

import numpy as np
from sklearn.decomposition import PCA, KernelPCA
from sklearn.metrics.pairwise import rbf_kernel


def timed(job, repeats=5):
    job()
    samples = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = job()
        samples.append(time.perf_counter() - start)
    return {"seconds": float(np.median(samples)), "result": result.ravel().tolist()}


def keep_chances(values, r):
    """Softmin at rate 1, then Algorithm 5. The values ascend."""
    n = len(values)
    if n <= r:
        return np.ones(n)
    weights = np.exp(values[0] - values)
    tails = np.cumsum(weights[::-1])[::-1]
    capped = next(i for i in range(n) if (n - r - i) * weights[i] <= tails[i])
    chances = 1 - (n - r - capped) * weights / tails[capped]
    chances[:capped] = 0
    return chances


def online(rows):
    """Algorithm 6 as printed: LAPACK's full decomposition on every trial."""
    gram = rbf_kernel(np.array(rows), gamma=0.1)
    np.linalg.eigh(gram[:300, :300])
    errors = [1.0]
    start = time.perf_counter()
    for t in range(1, len(gram)):
        values, vectors = np.linalg.eigh(gram[:t, :t])
        errors.append(1 - keep_chances(values, 10) @ ((gram[t, :t] @ vectors) ** 2 / values))
    return {"seconds": time.perf_counter() - start, "result": errors}


def fit(rows, others):
    rows, others = np.array(rows), np.array(others)

    def model(solver):
        return KernelPCA(10, kernel="rbf", gamma=0.1, eigen_solver=solver)

    fitted = model("arpack").fit(rows)
    return {
        "default": timed(lambda: model("auto").fit_transform(rows)),
        "arpack": timed(lambda: model("arpack").fit_transform(rows)),
        "transform": timed(lambda: fitted.transform(others)),
        "pca": timed(lambda: PCA(10, svd_solver="full").fit_transform(rows)),
    }


def denoise(train, noisy, clean, gamma, components):
    """The least mean squared error over alpha = 1e-4 to 10, in steps of sqrt(10)."""

    def error(alpha):
        model = KernelPCA(components, kernel="rbf", gamma=gamma, alpha=alpha,
                          fit_inverse_transform=True, eigen_solver="arpack").fit(train)
        return float(np.mean((model.inverse_transform(model.transform(noisy)) - clean) ** 2))

    return min(error(alpha) for alpha in 10.0 ** np.arange(-4, 1.1, 0.5))


jobs = {"online": online, "fit": fit, "denoise": denoise}
print(json.dumps(jobs[sys.argv[1]](**json.load(sys.stdin))))
