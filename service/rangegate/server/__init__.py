"""The streaming service: FastAPI over the tracker and its storage."""
