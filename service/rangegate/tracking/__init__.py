"""Priors, the tracker, memory, search and pointing: synchronous, deterministic and free of I/O."""
