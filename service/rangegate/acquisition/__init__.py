"""Finding and holding the target: detection, the search, the lock and peaking."""
