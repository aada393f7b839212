"""The data directory: a journal for each track, and a catalogue in SQLite."""
