"""The Python peers. Reads a job's input as JSON, and prints its result as JSON."""
import json
import sys
import time

import numpy as np
from scipy.sparse import csr_matrix
from sklearn.datasets import load_sample_images
from sklearn.decomposition import PCA, IncrementalPCA, KernelPCA
from sklearn.feature_extraction.image import extract_patches_2d
from sklearn.kernel_approximation import Nystroem
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.pipeline import make_pipeline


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


def read(table):
    return np.fromfile(table["path"]).reshape(table["rows"], -1)


def patches(path, count, columns):
    photos = [image / 255 for image in load_sample_images().images]
    if columns == 64:
        photos = [photo.mean(axis=2) for photo in photos]
    side = 8 if columns == 64 else 16
    cut = [extract_patches_2d(photo, (side, side), max_patches=count // 2 + 1, random_state=1)
           for photo in photos]
    rows = np.concatenate(cut).reshape(-1, columns)
    np.random.RandomState(0).permutation(rows)[:count].tofile(path)


def shape(table, components, gamma=None, budget=None):
    rows = read(table)
    if gamma is None:
        name, model = "its default", PCA(components)
    elif budget is None:
        name, model = "ARPACK", KernelPCA(components, kernel="rbf", gamma=gamma, eigen_solver="arpack")
    else:
        features = Nystroem(gamma=gamma, n_components=budget, random_state=0)
        name, model = "Nystroem and PCA", make_pipeline(features, PCA(components))
    return {"name": name, **timed(lambda: model.fit_transform(rows)[:200], 3 if rows.size > 2e5 else 9)}


def first(table, components, gamma):
    """The first fit of this process."""
    rows = read(table)
    start = time.perf_counter()
    KernelPCA(components, kernel="rbf", gamma=gamma, eigen_solver="arpack").fit_transform(rows)
    return {"seconds": time.perf_counter() - start}


def sparse(rows, kernel, gamma, components):
    """The first fit of this process, and its eigenvalues."""
    matrix = csr_matrix((rows["data"], rows["indices"], rows["indptr"]), rows["shape"])
    matrix.sum_duplicates()
    start = time.perf_counter()
    model = KernelPCA(components, kernel=kernel, gamma=gamma, eigen_solver="arpack").fit(matrix)
    return {"seconds": time.perf_counter() - start, "result": model.eigenvalues_.tolist()}


def linear(table, components, skipped, batch=64):
    rows = read(table)
    model, rest, loss = IncrementalPCA(components).partial_fit(rows[:skipped]), rows[skipped:], 0
    start = time.perf_counter()
    for at in range(0, len(rest), batch):
        part = rest[at:at + batch]
        loss += np.sum((part - model.mean_) ** 2) - np.sum(model.transform(part) ** 2)
        model.partial_fit(part)
    return {"rate": len(rest) / (time.perf_counter() - start), "loss": loss / len(rest)}


def incremental(table, gamma, components, budget, batch=64):
    """Each batch is scored and then learned. The landmarks are the rows that fill the budget."""
    rows = read(table)
    features = Nystroem(gamma=gamma, n_components=budget).fit(rows[:budget])
    model = IncrementalPCA(components).partial_fit(features.transform(rows[:budget + 1]))
    rest, loss = rows[budget + 1:], 0
    start = time.perf_counter()
    for at in range(0, len(rest), batch):
        mapped = features.transform(rest[at:at + batch])
        # A row's image has norm 1, and the part outside the landmarks' span is lost too.
        loss += np.sum(1 - 2 * mapped @ model.mean_ + model.mean_ @ model.mean_)
        loss -= np.sum(model.transform(mapped) ** 2)
        model.partial_fit(mapped)
    return {"rate": len(rest) / (time.perf_counter() - start), "loss": loss / len(rest)}


def permutation_test(rows, reference, random, permutations=999):
    """The usual test: K is stored, and single rows are permuted, all splits in one product."""
    n, m = reference, len(rows) - reference
    norms = np.einsum("ij,ij->i", rows, rows)
    kernel = rows @ rows.T
    kernel *= 2
    kernel -= norms
    kernel -= norms[:, None]
    sample = random.permutation(n + m)[:500]
    kernel /= -np.median(kernel[np.ix_(sample, sample)])
    np.exp(kernel, out=kernel)
    np.fill_diagonal(kernel, 0)
    splits = np.tile(np.arange(n + m) >= n, (permutations + 1, 1)).astype(rows.dtype)
    random.permuted(splits[1:], axis=1, out=splits[1:])
    images = splits @ kernel
    within, with_all = np.einsum("ij,ij->i", images, splits), images.sum(1)
    statistics = ((kernel.sum() - 2 * with_all + within) / (n * (n - 1)) + within / (m * (m - 1))
                  - 2 * (with_all - within) / (n * m))
    return np.mean(statistics >= statistics[0])


def drift(table, reference, dtype):
    rows, random = read(table).astype(dtype), np.random.default_rng(0)
    return timed(lambda: permutation_test(rows, reference, random), 3)["seconds"]


def drift_trials(table, trials, reference):
    """The p-value of each of so many pairs of tables."""
    random = np.random.default_rng(0)
    return [permutation_test(rows, reference, random, 199) for rows in np.split(read(table), trials)]


def product(size):
    left, right = np.random.rand(2, size, size)
    return timed(lambda: (left @ right)[0, :1])["seconds"]


jobs = {job.__name__: job
        for job in [online, fit, denoise, patches, shape, first, sparse, linear, incremental, product,
                    drift, drift_trials]}
print(json.dumps(jobs[sys.argv[1]](**json.load(sys.stdin))))
