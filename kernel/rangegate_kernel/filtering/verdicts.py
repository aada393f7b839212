"""What is known of a return when it arrives, and what becomes of it."""

from enum import IntEnum


class Mark(IntEnum):
    """A recorded file's opinion of a return, numbered as CRD's filter flag. Live returns have none."""

    NONE = 0
    NOISE = 1
    DATA = 2


class Verdict(IntEnum):
    """Stored by number, and shown by name in lower case."""

    UNMATCHED = 0
    """It lies on no track that has been found."""
    ACCEPTED = 1
    OUTLIER = 2
    """Too far from the prediction."""
    NOISE = 3
    """Marked so in its file."""
    UNCONVERGED = 4
    """The iterated update did not settle."""
    LATE = 5
    """It came after the estimator had moved on."""
    RETRACTED = 6
    """Part of a lock that proved false."""
    REPEAT = 7
