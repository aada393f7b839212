"""When targets are up over a station."""
