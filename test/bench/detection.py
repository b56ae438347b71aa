"""The detectors from scikit-learn. Reads runs as JSON, and prints each detector's results."""
import json
import sys

import numpy as np
from sklearn.decomposition import PCA
from sklearn.ensemble import IsolationForest
from sklearn.preprocessing import StandardScaler


def joined(rows, lags):
    return np.hstack([rows[lag:len(rows) - lags + lag] for lag in range(lags + 1)])


def smoothed(scores, length):
    return np.convolve(scores, np.ones(length) / length, "valid")


def judge(rows, warmup, falseAlarmRate=0.01, lags=0, smoothing=1, **_):
    """Each is fitted on the warm-up, and its limit is a quantile of the scores there."""
    rows, known = joined(np.array(rows), lags), warmup - lags
    rows = StandardScaler().fit(rows[:known]).transform(rows)
    pca = PCA(0.9).fit(rows[:known])
    coordinates = pca.transform(rows)
    scores = {
        "Isolation Forest": -IsolationForest(random_state=0).fit(rows[:known]).score_samples(rows),
        "PCA Q": ((rows - pca.inverse_transform(coordinates)) ** 2).sum(axis=1),
        "PCA T²": (coordinates ** 2 / pca.explained_variance_).sum(axis=1),
    }
    results = {}
    for name, raw in scores.items():
        before, after = np.split(smoothed(raw, smoothing), [known - smoothing + 1])
        limit = np.quantile(before, 1 - falseAlarmRate)
        results[name] = {"scores": after.tolist(), "alarms": (after > limit).tolist()}
    return results


job = json.load(sys.stdin)
print(json.dumps([judge(rows, **job["options"]) for rows in job["streams"]]))
