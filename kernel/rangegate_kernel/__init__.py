"""Compiled numerics: arrays in, arrays out. Nothing here knows a file, a clock or a station."""
