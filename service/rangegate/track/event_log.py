"""The latest events of a track or a run."""

from rangegate.track.outputs import Event

MOST_EVENTS = 10_000


class EventLog(list[Event]):
    """Events keep their numbers, from 0, when the oldest are dropped."""

    dropped = 0

    @property
    def logged(self) -> int:
        return self.dropped + len(self)

    def note(self, event: Event) -> None:
        self.append(event._replace(t_s=round(event.t_s, 3)))
        if len(self) > MOST_EVENTS:
            del self[: MOST_EVENTS // 10]
            self.dropped += MOST_EVENTS // 10

    def since(self, first: int, most: int = MOST_EVENTS) -> list[Event]:
        """From number `first` on, or from the oldest that is kept."""
        at = max(first - self.dropped, 0)
        return self[at : at + most]

    def follow(self, other: "EventLog") -> None:
        """Makes a copy up to date."""
        self.extend(other.since(self.logged))
        del self[: len(self) - len(other)]
        self.dropped = other.dropped
