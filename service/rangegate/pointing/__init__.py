"""From a direction and a time of flight to what the mount and the gate generator need."""
