"""The `Estimator` protocol, and the two Kalman filters behind it."""
