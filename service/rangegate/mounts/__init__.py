"""Drives a telescope's mount along a track of a running service."""
