"""What the Kalman filters share: square-root algebra, divergence monitors, and the arrays that go in and out."""
