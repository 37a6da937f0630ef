"""How large a request may be. Each limit is well above real use; past one the refusal is quick."""

from ..stl.parser import MAX_TASK_DEPTH as MAX_TASK_DEPTH
from ..stl.parser import MAX_TASK_LENGTH as MAX_TASK_LENGTH
from ..stl.parser import MAX_TASK_PARTS as MAX_TASK_PARTS

MAX_VISITS = 2_000
MAX_HORIZON = 1_000_000.0

MAX_STATES = 32
MAX_INPUTS = 32
MAX_REGIONS = 2_000
MAX_OBSTACLES = 10_000
MAX_FACES = 1_000
MAX_VERTICES = 500
MAX_ROBOTS = 200
MAX_JOBS = 1_000
# Of speed zones, and of gates.
MAX_ZONES = 200
# Of all the moving obstacles together.
MAX_PATH_ROWS = 20_000
MAX_NAME_LENGTH = 200
# Up to here a double still resolves a micrometre.
MAX_MAGNITUDE = 1e9

MAX_MAP_CELLS = 64_000_000
MAX_IMAGE_BYTES = 256_000_000
MAX_YAML_BYTES = 4_000_000
# Counted with every alias written out.
MAX_YAML_VALUES = 200_000
MAX_YAML_DEPTH = 20
MAX_TRAJECTORY_BYTES = 64_000_000
MAX_TRAJECTORY_ROWS = 1_000_000
MAX_RECORDING_BYTES = 1_000_000_000
MAX_RECORDING_LINES = 5_000_000
MAX_BAG_MESSAGES = 5_000_000
MAX_LINE_LENGTH = 200_000

MAX_TIME_LIMIT = 3_600.0
MAX_QUEUED_REQUESTS = 16
