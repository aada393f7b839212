"""The operator's page, and the feed that keeps it live."""
