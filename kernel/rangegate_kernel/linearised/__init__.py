"""The default filter: a square-root Kalman filter, linearised about one reference trajectory."""
