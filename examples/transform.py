"""Embeds rows with a saved PCA or KernelPCA, by NumPy alone. docs/format.md has the formula.

    python transform.py model.kpca rows.npy coordinates.npy
"""
import json
import sys

import numpy as np


def read_model(path):
    data = open(path, "rb").read()
    end = 24 + int.from_bytes(data[16:24], "little")
    values = [np.frombuffer(data[end:-4], "<f8")]

    def with_array(fields):
        if "$shape" not in fields:
            return fields
        array, values[0] = np.split(values[0], [int(np.prod(fields["$shape"]))])
        return array.reshape(fields["$shape"])

    return json.loads(data[24:end], object_hook=with_array)


def kernel_values(model, x):
    kernel, rows, origin = model["kernel"], model["rows"], model["origin"]
    name, gamma = kernel["type"], kernel.get("gamma")
    if name in ("rbf", "laplacian"):
        power = 2 if name == "rbf" else 1
        distances = np.array([(abs(rows - row) ** power).sum(1) for row in x])
        return np.exp(-gamma * distances) - model["center"]
    if name == "cosine":
        x, rows = (a / np.maximum(np.linalg.norm(a, axis=1, keepdims=True), 1e-300) for a in (x, rows))
    if name in ("linear", "cosine"):
        return (x - origin) @ (rows - origin).T
    products = gamma * x @ rows.T + kernel["coef0"]
    return products ** kernel["degree"] if name == "polynomial" else np.tanh(products)


def transform(model, x):
    if not model["kind"].startswith(("PCA", "Kernel")) or isinstance(model.get("rows"), dict):
        raise ValueError("This takes a fit of dense rows. `kpca merge A --save B` makes a fit of a learner.")
    table = json.loads(model.get("metadata", "{}")).get("kpcaTable", {})
    x = (x - table.get("offsets", 0)) / table.get("scales", 1)
    if "scaling" in model:
        means, deviations = model["scaling"]["means"], model["scaling"]["deviations"]
        x = (x - means) / np.where(deviations > 0, deviations, 1)
    if model["kind"] == "PCA":
        y = (x - model["mean"]) @ model["axes"].T
    else:
        y = kernel_values(model, x) @ model["coefficients"].T - model["offsets"]
    y = y / model.get("whitening", 1)
    return np.pad(y, [(0, 0), (0, model["components"] - y.shape[1])])


if __name__ == "__main__":
    np.save(sys.argv[3], transform(read_model(sys.argv[1]), np.load(sys.argv[2])))
