#!/usr/bin/env bash
# Make .venv, with ROS from wheels unless one is sourced, and build the package into install/.
# Only what has changed since the last run is done again.
set -euo pipefail
cd "$(dirname "$0")/.."

python=${PYTHON:-python3}
wheels=${ROS_WHEELS:-tools/ros-wheels.txt}
requirements=(-r requirements.txt -r tools/dev-requirements.txt)
venv_options=()
cmake_options=(-DPython3_EXECUTABLE="$PWD/.venv/bin/python")

# The wheels leave ROS_DISTRO unset.
if [ -n "${ROS_DISTRO:-}" ]; then
  # The system's ROS is compiled against the system's NumPy, so pip must not replace it.
  venv_options=(--system-site-packages)
  requirements+=("numpy==$("$python" -c 'import numpy; print(numpy.__version__)')")
else
  requirements+=(-r "$wheels")
  cmake_options+=(-DCMAKE_PROJECT_INCLUDE="$PWD/cmake/ros_wheels.cmake")
fi

for tool in "$python" cmake c++; do
  command -v "$tool" > /dev/null || { echo "$tool is missing: see docs/start/install.md" >&2; exit 1; }
done

wanted="${ROS_DISTRO:-wheels} $PWD $(cat requirements.txt tools/dev-requirements.txt "$wheels" | cksum)"
if [ "$(cat .venv/installed 2> /dev/null)" != "$wanted" ]; then
  # Not "$python" itself: that may be the one in .venv, which is about to go.
  base=$("$python" -c 'import os, sys; print(os.path.realpath(sys.executable))')
  rm -rf .venv build/stl_rrt_planner install
  echo "Installing the dependencies into .venv"
  "$base" -m venv "${venv_options[@]}" .venv
  pip=(.venv/bin/python -m pip --quiet --disable-pip-version-check)
  "${pip[@]}" install "${requirements[@]}"
  if [ -z "${ROS_DISTRO:-}" ]; then
    # The wheels pull lark-parser 0.12, whose files overwrite lark's.
    "${pip[@]}" uninstall --yes lark-parser
    "${pip[@]}" install --force-reinstall --no-deps lark
  fi
  echo "$wanted" > .venv/installed
fi

set +u
source tools/env.sh
[ -d install ] || echo "Building the package into install/"
mkdir -p log
colcon build --paths . --symlink-install --cmake-args "${cmake_options[@]}" &> log/build.txt || {
  cat log/build.txt >&2
  exit 1
}
