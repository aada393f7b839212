"""The default filter: a linearised Kalman filter, refitted by Gauss–Newton when its reference trajectory drifts."""
