"""The one run loop: grow some tracks to each size that a stopping rule asks for."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol, TypeVar

from .series import Series


class Size(NamedTuple):
    replicates: int
    m: int

    @property
    def points(self) -> int:
        return self.replicates << self.m


class Growing(Protocol):
    """One method's course through a run."""

    def series_for(self, size: Size) -> Sequence[Series]:
        """What has to be summed. Any other series that it had are given up."""

    @property
    def overhead(self) -> int:
        """The evaluations that are in none of those: pilots, checks, and series given up."""

    def settle(self, is_whole: bool, room: float) -> None:
        """Make the checks that call f, within `room` evaluations for those and its series."""


Track = TypeVar("Track", bound=Growing, contravariant=True)


class Stop(Protocol[Track]):
    evaluations: float  # the most for all tracks together

    def sizes(self, tracks: Sequence[Track]) -> Iterator[Size]:
        """Each is asked for once the last is reached. Before one, it may have the tracks tuned."""


def run(
    tracks: Sequence[Track], stop: Stop[Track], grow: Callable[[Sequence[Series], float], bool]
) -> bool:
    """False if calls that had to be repeated used up the evaluations first."""
    for size in stop.sizes(tracks):
        wanted = [series for track in tracks for series in track.series_for(size)]
        room = stop.evaluations - sum(track.overhead for track in tracks)
        is_whole = grow(wanted, room)
        for track in tracks:
            track.settle(is_whole, room / len(tracks))
        if not is_whole:
            return False
    return True
