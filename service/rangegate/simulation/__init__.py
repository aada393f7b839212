"""A simulated station, in closed loop with the tracker."""
