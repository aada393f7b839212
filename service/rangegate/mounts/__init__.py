"""Drives a telescope's mount along a track or a run of a running service."""
