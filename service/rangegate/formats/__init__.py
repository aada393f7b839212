"""Readers and writers of the files that stations exchange."""
