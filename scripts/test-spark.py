"""Times examples/spark.py with one and two executors, kills one of three, and checks each model."""
import io
import os
import runpy
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyspark
from pyspark.sql import SparkSession

ROOT = Path(__file__).resolve().parent.parent
KPCA = ["node", str(ROOT / "dist/kpca.js")]
PART_ROWS, FLAGS = 40_000, ["--keep", "digit"]
os.environ.update(KPCA=" ".join(KPCA), PYSPARK_PYTHON=sys.executable, SPARK_LOCAL_IP="127.0.0.1",
                  SPARK_HOME=pyspark.__path__[0], SPARK_SCALA_VERSION="2.13")
fit_folder = runpy.run_path(str(ROOT / "examples/spark.py"))["fit_folder"]
scratch = tempfile.TemporaryDirectory()
os.chdir(scratch.name)
random, digits = np.random.default_rng(0), pd.read_csv(ROOT / "examples/digits.csv")


def noisy_digits(count):
    rows = digits.sample(count, replace=True, random_state=random)
    return (rows + random.normal(0, 0.5, rows.shape)).assign(digit=rows.digit).sort_values("digit")


def kpca(*arguments):
    return subprocess.run([*KPCA, *arguments, *FLAGS], check=True, capture_output=True).stdout


def error_of(model):
    return pd.read_csv(io.BytesIO(kpca("apply", model, "new.csv"))).error.mean()


def descendants(pid):
    found = subprocess.run(["pgrep", "-P", str(pid)], capture_output=True, text=True).stdout.split()
    return [other for child in found for other in [int(child), *descendants(child)]]


def running(word, under):
    def command(pid):
        return subprocess.run(["ps", "-wwo", "args=", str(pid)], capture_output=True, text=True).stdout

    return [pid for pid in descendants(under) if word in command(pid)]


def kill_a_busy_executor(killed):
    while not killed:
        time.sleep(0.5)
        for executor in running("CoarseGrainedExecutorBackend", os.getpid()):
            if not killed and running("--like", executor):
                for pid in [executor, *descendants(executor)]:
                    os.kill(pid, signal.SIGKILL)
                killed.append(executor)


def run(parts, executors, kills=False):
    folder = Path(f"parts-{parts}").resolve()
    if not folder.exists():
        folder.mkdir()
        rows = noisy_digits(parts * PART_ROWS)
        for i in range(parts):
            rows[i * PART_ROWS:(i + 1) * PART_ROWS].to_parquet(folder / f"part-{i}.parquet", index=False)
        rows.to_parquet(f"all-{parts}.parquet", index=False)
    spark = (SparkSession.builder.master(f"local-cluster[{executors},1,1024]")
             .config("spark.ui.enabled", "false").config("spark.ui.showConsoleProgress", "false")
             .getOrCreate())
    spark.sparkContext.setLogLevel("OFF")
    spark.read.parquet(str(folder)).count()
    killed, start = [], time.perf_counter()
    if kills:
        threading.Thread(target=kill_a_busy_executor, args=[killed], daemon=True).start()
    model, travelled = fit_folder(spark, str(folder), FLAGS)
    seconds = time.perf_counter() - start
    spark.stop()
    Path("merged.kpca").write_bytes(model)
    kpca("fit", f"all-{parts}.parquet", "--like", "merged.kpca", "-r", "10", "--budget", "256",
         "--save", "whole.kpca", "-o", os.devnull)
    excess = error_of("merged.kpca") / error_of("whole.kpca") - 1
    table_bytes = sum(path.stat().st_size for path in folder.iterdir())
    print(f"{parts} parts, {executors} executors{', one killed' * kills}: {seconds:.0f} s, "
          f"{travelled / 1e6:.1f} MB of models for {table_bytes / 1e6:.0f} MB of Parquet, "
          f"{excess:+.1%} error beside one fit", flush=True)
    assert excess < 0.02 and bool(killed) == kills


noisy_digits(2000).to_csv("new.csv", index=False)
run(8, 1)
run(8, 2)
run(16, 2)
run(8, 3, kills=True)
