"""What the service refuses to exceed. docs/service.md lists these for users."""

FILE_BYTES = 16 * 2**20
"""A request that carries a prior or a CRD file."""
MESSAGE_BYTES = 6 * 2**20
"""Any other request, or one message on a socket."""
UNPACKED_BYTES = 64 * 2**20
RETURNS = 100_000
"""Measurements in one message."""
EPOCH_PS = 86_400 * 10**12
"""How long after its message's `second` a raw reading may lie."""
PREDICTIONS = 20_000
STREAMED_PREDICTIONS = 2_000
POLYNOMIALS = 600
TRACK_S = 12 * 3600.0
POINTING_S = TRACK_S + 3600.0
RUN_S = 1e9
"""Thirty years. A time so large still places a shot to 0.1 µs."""
PERMIT_S = 3600.0
CLOCKS_APART_S = 1.0
"""A measurement stamped further ahead of the wall clock is not used: it would make all the true ones late."""
AHEAD_OF_WALL_CLOCK_S = 60.0
"""A message that lies wholly further ahead is refused, since it is most likely of a recorded pass."""
LONGEST_TOF_S = 3.0
"""A little more than the Moon's."""
OBSERVERS = 16
OPEN_TRACKS = 64
"""Besides those of runs."""
OPEN_RUNS = 16
CONNECTIONS = 256
"""Sockets and requests in progress."""
SILENCE_S = 60.0
"""Within a request's body. Without it, each client that lost its link there would hold a connection for ever."""
WAITING_JOBS = 64
JOB_S = 600.0
"""A worker's time for one request, with room for a first compilation on a slow machine."""
FOLDER_FILES, FOLDER_BYTES = 2000, 256 * 2**20
"""Of a plan's folder of priors. Beyond these, the oldest files are not read."""
