"""Choosing the few returns of one second that show all that the plot can show."""

from rangegate_kernel.arrays import Codes, Flags, Floats
from rangegate_kernel.residual_plot import KINDS, chosen_points, examined_rows, in_clusters


def thin(t_s: Floats, residual_ns: Floats, verdicts: Codes) -> dict[str, list[int]]:
    """Sorts one second's returns into kinds, and gives each as pairs of milliseconds into the second and picoseconds.

    Each kind is thinned by itself, so that noise never crowds the track out.
    """
    examined = examined_rows(verdicts)
    points, lengths = chosen_points(t_s, residual_ns, verdicts, examined, clustered(residual_ns[examined]))
    return {kind: points[k, : lengths[k]].tolist() for k, kind in enumerate(KINDS)}


def clustered(residual_ns: Floats) -> Flags:
    """Which residuals lie closer together than the noise around them explains.

    Thinning at random would drop a faint track along with the noise, just when the operator has to find it by eye.
    """
    return in_clusters(residual_ns, residual_ns.argsort())
