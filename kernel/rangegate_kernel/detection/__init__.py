"""From raw detections to a track: filing them once, and finding echoes among the noise."""
