"""The one kind of error that users see. Profiles raise it too, so it is defined below this package."""

from rangegate_stations.errors import InputError

__all__ = ["InputError"]
