#!/usr/bin/env bash
# Runs the library's tests through a second shader compiler: Mesa's llvmpipe, under OpenGL ES in
# compatibility mode. On Debian it needs libegl1, libgles2, libegl-mesa0 and libgl1-mesa-dri.
set -euo pipefail
cd "$(dirname "$0")/.."
export EGL_PLATFORM=surfaceless LIBGL_ALWAYS_SOFTWARE=1 KPCA_DAWN_FLAGS=backend=opengles

adapter=$(node dist/kpca.js info | grep Adapter)
echo "$adapter"
[[ $adapter == *llvmpipe* ]] || { echo 'Dawn did not find llvmpipe. Install the packages named in this script.' >&2; exit 1; }
# Arguments go to vitest, in place of these folders.
(($#)) || set -- test/backend test/spectrum test/models
exec npx vitest run "$@"
