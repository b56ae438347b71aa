"""One kernel PCA of a Parquet folder, on Apache Spark. Every machine needs the kpca command.

    spark-submit spark.py FOLDER model.kpca [more flags that choose the columns]

Each executor fits the parts that it is given, and a tree of merges joins them. Only models travel.
"""
import math
import os
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from pyspark.sql import SparkSession

KPCA = shlex.split(os.environ.get("KPCA", "kpca"))
COMPONENTS, BUDGET, SAMPLE_ROWS = 10, 256, 2000
# A direction that is minor in each part may be a component of the whole.
SPARE = ["--components", str(2 * COMPONENTS + 16), "--budget", str(BUDGET), "--threads", "1"]


def kpca(arguments, files):
    """Runs the command among these files, given by name and bytes, and returns the model's bytes."""
    with tempfile.TemporaryDirectory() as folder:
        for name, data in files.items():
            Path(folder, name).write_bytes(data)
        done = subprocess.run([*KPCA, *arguments, "--save", "model"], cwd=folder, text=True,
                              stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
        if done.returncode == 0:
            return Path(folder, "model").read_bytes()
        if "has no rows" not in done.stderr:  # Spark writes empty parts too.
            raise RuntimeError(done.stderr)


def fit_folder(spark, folder, flags):
    """Gives the model's bytes, and the number of bytes of all the models that were merged."""
    # A sample of all parts fixes the kernel, the scale and the columns, which the parts must share.
    table = spark.read.parquet(folder)
    sample = table.sample(min(1.0, SAMPLE_ROWS / table.count()), seed=0).toPandas()
    first = ["fit", "sample", "--standardize", "--gamma", "median", "--budget", "16", *flags]
    like = kpca(first, {"sample": sample.to_parquet(index=False)})
    merged_bytes = spark.sparkContext.accumulator(0)

    def fit(part):
        return kpca(["fit", "part", "--like", "like", *SPARE, *flags], {"part": part, "like": like})

    def merge(left, right):
        merged_bytes.add(len(left) + len(right))
        return kpca(["merge", "left", "right", *SPARE], {"left": left, "right": right})

    # One task for each file, so that a lost executor costs only the parts that it held.
    paths = table.inputFiles()
    parts = spark.sparkContext.union([spark.sparkContext.binaryFiles(path) for path in paths])
    models = parts.values().map(fit).filter(bool)
    root = models.treeReduce(merge, depth=max(1, math.ceil(math.log2(len(paths)))))
    model = kpca(["merge", "root", "--components", str(COMPONENTS)], {"root": root})
    return model, merged_bytes.value


if __name__ == "__main__":
    session = SparkSession.builder.appName("kpca").getOrCreate()
    Path(sys.argv[2]).write_bytes(fit_folder(session, sys.argv[1], sys.argv[3:])[0])
