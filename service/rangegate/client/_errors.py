"""What can go wrong between a client and the service."""

from rangegate.errors import InputError


class Refused(InputError):
    """The request cannot be used, and the track is unchanged."""

    def __init__(self, message: str, status: int | None = None, field: str | None = None) -> None:
        super().__init__(message)
        self.status = status
        """The HTTP status, where there was one."""
        self.field = field


class Unreachable(ConnectionError):
    """The service did not answer, in spite of retries."""


class Stale(RuntimeError):
    """There is no fresh prediction for that time. A mount should stop."""
