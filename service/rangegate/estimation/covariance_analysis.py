"""Covariance analysis: the true error of a reduced-order Kalman filter (Mann, 1976, chapter IV).

The filter's gains come from its own model. Its error and the true state then form one linear system driven by the true
noises, whose covariance can be carried along exactly. Covariances are held as square roots, since an orbit's span many
orders of magnitude.
"""

from dataclasses import dataclass

import numpy as np

from rangegate_kernel.arrays import Floats


@dataclass(frozen=True, eq=False)
class LinearModel:
    """A system of n states over K steps. Each step is a propagation and then m measurements."""

    covariance: Floats
    """(n, n), before the first step."""
    transition: Floats
    """(K, n, n): the STM Φ."""
    process_noise: Floats
    """(K, n, n): Q, the covariance that each propagation adds."""
    sensitivity: Floats
    """(K, m, n): H. A filter ignores a measurement whose row is zero."""
    noise_sigma: Floats
    """(K, m), independent and positive."""


@dataclass(frozen=True, eq=False)
class Analysis:
    """After each step's measurements, over the filter's states."""

    believed: Floats
    """(K, n, n): the covariance that the filter reports."""
    actual: Floats
    """(K, n, n): the covariance of its real error."""
    gain: Floats
    """(K, n, m)."""


def sigmas(covariance: Floats) -> Floats:
    """The standard deviations of one covariance, or of a stack."""
    return np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))


def covariance_root(covariance: Floats) -> Floats:
    """S with S Sᵀ equal to a covariance, or to each of a stack. It may be singular, and of mixed units.

    With D the diagonal of σ, and the correlations D⁻¹ P D⁻¹ = V Λ Vᵀ: S = D V √Λ.
    """
    scale = sigmas(covariance)
    divisor = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(covariance / (divisor[..., :, None] * divisor[..., None, :]))
    return np.asarray(scale[..., :, None] * vectors * np.sqrt(np.maximum(values, 0.0))[..., None, :])


def discretise(dynamics: Floats, noise_density: Floats, step_s: float) -> tuple[Floats, Floats]:
    """The STM Φ and process noise Q of ẋ = F x + w over one step, by Van Loan's method. It takes stacks too.

    With q the spectral density of w:
        exp([[−F, q], [0, Fᵀ]] Δt) = [[·, Φ⁻¹ Q], [0, Φᵀ]]
    """
    from scipy.linalg import expm

    n = dynamics.shape[-1]
    block = np.zeros((*dynamics.shape[:-2], 2 * n, 2 * n))
    block[..., :n, :n], block[..., :n, n:], block[..., n:, n:] = -dynamics, noise_density, dynamics.mT
    exponential = expm(block * step_s)
    transition = exponential[..., n:, n:].mT
    noise = transition @ exponential[..., :n, n:]
    return transition, 0.5 * (noise + noise.mT)


def analyse(truth: LinearModel, reduced: LinearModel, selection: Floats | None = None) -> Analysis:
    """How a filter built on `reduced` fares when the world follows `truth`. Its first estimate is zero.

    `selection` gives the filter's states as combinations of the truth's: one matrix, or K + 1 of them (before the first
    step, and after each). Without it they are the truth's leading states.

    With T that selection, primes on the filter's own model, and its gain K, the truth x and the error e = T x − x̂
    follow
        xₖ = Φ xₖ₋₁ + w
        e⁻ = Φ′ eₖ₋₁ + (Tₖ Φ − Φ′ Tₖ₋₁) xₖ₋₁ + Tₖ w
        eₖ = e⁻ − K (H′ e⁻ + (H − H′ Tₖ) xₖ + v)
    A square root of their joint covariance is carried through these.
    """
    believed, gain = _kalman(reduced)
    select = _selections(truth, reduced, selection)
    n, full = len(reduced.covariance), len(truth.covariance)
    noise_root = covariance_root(truth.process_noise)
    joint = np.vstack([np.eye(full), select[0]]) @ covariance_root(
        truth.covariance
    )  # rows: the true state, then the error
    actual = np.empty_like(believed)
    for k in range(len(gain)):
        unmodelled = select[k + 1] @ truth.transition[k] - reduced.transition[k] @ select[k]
        state = np.hstack([truth.transition[k] @ joint[:full], noise_root[k]])
        error = np.hstack(
            [unmodelled @ joint[:full] + reduced.transition[k] @ joint[full:], select[k + 1] @ noise_root[k]]
        )
        unseen = truth.sensitivity[k] - reduced.sensitivity[k] @ select[k + 1]
        error -= gain[k] @ (reduced.sensitivity[k] @ error + unseen @ state)
        measured = np.vstack([np.zeros((full, gain.shape[2])), gain[k] * truth.noise_sigma[k]])
        joint = _triangularised(np.hstack([np.vstack([state, error]), measured]))
        actual[k] = joint[-n:] @ joint[-n:].T
    return Analysis(believed, actual, gain)


def sample_errors(
    truth: LinearModel, reduced: LinearModel, runs: int, rng: np.random.Generator, selection: Floats | None = None
) -> Floats:
    """(K, runs, n): the filter's errors, truth less estimate, in random runs of the linear truth."""
    _, gain = _kalman(reduced)
    select = _selections(truth, reduced, selection)
    noise_root = covariance_root(truth.process_noise)
    state = covariance_root(truth.covariance) @ rng.standard_normal((len(truth.covariance), runs))
    estimate = np.zeros((len(reduced.covariance), runs))
    errors = np.empty((len(gain), runs, len(estimate)))
    for k in range(len(gain)):
        state = truth.transition[k] @ state + noise_root[k] @ rng.standard_normal(state.shape)
        noise = truth.noise_sigma[k][:, None] * rng.standard_normal((gain.shape[2], runs))
        estimate = reduced.transition[k] @ estimate
        estimate += gain[k] @ (truth.sensitivity[k] @ state + noise - reduced.sensitivity[k] @ estimate)
        errors[k] = (select[k + 1] @ state - estimate).T
    return errors


def _kalman(model: LinearModel) -> tuple[Floats, Floats]:
    """The covariance after each step, and the gains, by the array form of the square-root filter.

    With P = S Sᵀ, S⁻ = [Φ S, √Q], and the innovations' covariance A Aᵀ, one triangularisation gives
        [[√R, H S⁻], [0, S⁻]] → [[A, 0], [B, S]],   K = B A⁻¹
    """
    steps, m, n = model.sensitivity.shape
    noise_root = covariance_root(model.process_noise)
    root = covariance_root(model.covariance)
    covariance, gain = np.empty((steps, n, n)), np.empty((steps, n, m))
    array = np.zeros((m + n, m + 2 * n))
    for k in range(steps):
        array[m:, m:] = np.hstack([model.transition[k] @ root, noise_root[k]])
        array[:m, :m], array[:m, m:] = np.diag(model.noise_sigma[k]), model.sensitivity[k] @ array[m:, m:]
        lower = _triangularised(array)
        root = lower[m:, m:]
        covariance[k], gain[k] = root @ root.T, np.linalg.solve(lower[:m, :m].T, lower[m:, :m].T).T
    return covariance, gain


def _triangularised(wide_root: Floats) -> Floats:
    """A lower triangular square root of the same covariance: Rᵀ, where Sᵀ = Q R."""
    return np.asarray(np.linalg.qr(wide_root.T, mode="r")).T


def _selections(truth: LinearModel, reduced: LinearModel, selection: Floats | None) -> Floats:
    shape = len(reduced.covariance), len(truth.covariance)
    return np.broadcast_to(np.eye(*shape) if selection is None else selection, (len(truth.transition) + 1, *shape))
