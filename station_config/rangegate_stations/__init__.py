"""Stations and targets: their schema, and the profiles that come with Rangegate."""
