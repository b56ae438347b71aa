#!/usr/bin/env bash
# Runs every shader through a third compiler: naga, in Deno's own WebGPU, on Mesa's lavapipe.
# It needs mesa-vulkan-drivers, and Deno on the PATH or in DENO (the npm package `deno` will do).
set -euo pipefail
cd "$(dirname "$0")/.."
deno=${DENO:-deno}
command -v "$deno" >/dev/null || { echo 'Deno was not found. Install it, or set DENO to its path.' >&2; exit 1; }
drivers=(/usr/share/vulkan/icd.d/lvp_icd*.json)
[[ -f ${drivers[0]} ]] || { echo 'lavapipe was not found. Install mesa-vulkan-drivers.' >&2; exit 1; }

export VK_ICD_FILENAMES=${drivers[0]} DENO_WEBGPU_BACKEND=vulkan DENO_NO_UPDATE_CHECK=1
# Mesa complains without one.
export XDG_RUNTIME_DIR=${XDG_RUNTIME_DIR:-${TMPDIR:-/tmp}}
# Reading is for the tests' data. The library itself gets by with no permission.
exec "$deno" run --no-prompt --no-lock --allow-read=test,examples test/backend/deno-checks.js
