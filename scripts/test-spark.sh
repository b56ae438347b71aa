#!/usr/bin/env bash
# Runs examples/spark.py on a cluster of executor processes on this machine, in about five minutes.
# It needs micromamba, with which it installs conda-forge's pyspark and a JDK, once.
set -euo pipefail
cd "$(dirname "$0")/.."
prefix=${KPCA_SPARK_PREFIX:-$PWD/node_modules/.cache/spark}
[ -d "$prefix" ] ||
  micromamba create -y -p "$prefix" -c conda-forge python=3.11 pyspark pandas pyarrow openjdk=17
micromamba run -p "$prefix" python scripts/test-spark.py
