"""Line sampling: lines through the normals, along which an event's probability is known exactly."""

from .bundle import Lines
from .region import Laid, Region
from .scheme import LineSampling

__all__ = ["Laid", "LineSampling", "Lines", "Region"]
