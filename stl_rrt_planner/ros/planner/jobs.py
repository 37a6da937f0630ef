"""The former home of `Job` and `Answer`."""

from ...mission.jobs import Answer as Answer
from ...mission.jobs import Job as Job
