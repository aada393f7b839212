"""What a track is told and what it tells. The names of these dataclasses' fields are stored in journals."""
