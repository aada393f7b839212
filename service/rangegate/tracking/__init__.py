"""One pass of one target: the tracker, and each observer's channel in it."""
