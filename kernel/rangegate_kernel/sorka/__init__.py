"""The SORKA EKF: RK4 under J2–J6 + J22, an analytic STM, correlation damping and an iterated update."""
