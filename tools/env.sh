# Source this in bash to use what `make setup` built: `source tools/env.sh`.
_root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
source "$_root/.venv/bin/activate"
if [ -z "${ROS_DISTRO:-}" ]; then
  export AMENT_PREFIX_PATH="$_root/.venv" CMAKE_PREFIX_PATH="$_root/.venv"
fi
if [ -f "$_root/install/local_setup.bash" ]; then
  source "$_root/install/local_setup.bash"
fi
unset _root
