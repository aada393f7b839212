"""The one kind of error, and of warning, that users see. Profiles raise them too, so they are defined lower down."""

from rangegate_stations.errors import InputError, reporting_warnings, warn

__all__ = ["InputError", "reporting_warnings", "warn"]
