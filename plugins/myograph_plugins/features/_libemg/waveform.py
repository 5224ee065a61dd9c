"""The formulas on a window's samples that take more than a line."""

import numpy as np

from myograph import FloatArray
from myograph_plugins.features._inputs import centred
from myograph_plugins.features._libemg.batch import EPSILON, Batch, dot, ln, ratio, total


def l_scale(batch: Batch) -> FloatArray:
    """The second L-moment, which is half the mean distance between two samples."""
    n, ordered = batch.size, np.sort(batch.x)
    return dot(ordered - ordered[..., :1], np.arange(1.0 - n, n, 2) / (n * (n - 1)))


def mean_root(batch: Batch) -> FloatArray:
    """The modulus of the mean square root, to which negative samples add the imaginary part."""
    roots = np.sqrt(np.abs(batch.x))
    return np.asarray(np.hypot(total(roots * (batch.x > 0)), total(roots * (batch.x < 0))) / batch.size)


def log_detector(batch: Batch) -> FloatArray:
    sizes = np.abs(batch.x)
    if batch.setup.libemg:
        return np.exp(total(np.log1p(sizes)) / batch.size)
    # One sample of 0, which nearly every window from a converter has, would make the whole product 0.
    counts = np.count_nonzero(sizes, axis=-1)
    return np.where(counts > 0, np.exp(total(np.log(np.where(sizes == 0, 1.0, sizes))) / counts), 0.0)


def temporal_moment(batch: Batch) -> FloatArray:
    powers = batch.x
    for _ in range(batch.setup.count("tm_order") - 1):  # NumPy's power is ten times slower
        powers = powers * batch.x
    return np.abs(total(np.abs(powers) if batch.setup.libemg else powers)) / batch.size


def mav_slopes(batch: Batch) -> FloatArray:
    count = batch.setup.count("mavslp_segment")
    length = round(batch.size / count)
    if (count - 1) * length >= batch.size:  # rounding up would leave the last segment empty
        length -= 1
    levels = [np.abs(batch.x[..., k * length : (k + 1) * length]).mean(axis=-1) for k in range(count)]
    return np.diff(np.stack(levels, axis=-1))


def _descriptors(batch: Batch) -> FloatArray:
    steps = batch.size - 1
    squares = batch.energy / (steps**2 if batch.setup.libemg else 1)
    m0, m2, m4 = (10 * s**0.05 for s in (squares, batch.step_energy / steps, batch.bend_energy / steps))
    sparseness = ratio(m0, np.sqrt(np.abs((m0 - m2) * (m0 - m4))))
    irregularity = ratio(m2, np.sqrt(m0 * m4))
    six = m0, m0 - m2, m0 - m4, sparseness, irregularity, ratio(batch.length, batch.step_length)
    return ln(np.abs(np.stack(six, axis=-1)))


def power_descriptors(batch: Batch) -> FloatArray:
    """TDPSD: how six descriptors of the window agree with those of its logarithm (Al-Timemy 2016)."""
    plain = _descriptors(batch)
    warped = _descriptors(Batch(np.log(batch.x**2 + EPSILON), batch.setup))
    return ratio(-2 * plain * warped, plain**2 + warped**2)


def _raise_order(polynomial: FloatArray, order: int, reflection: FloatArray) -> None:
    polynomial[..., 1 : order + 1] += reflection[..., None] * polynomial[..., order - 1 :: -1]


def _error_filter(batch: Batch, order: int) -> FloatArray:
    """a1 to aP in x[i] + a1 x[i-1] + ... = noise: by Burg for LibEMG, else by Yule-Walker less the mean."""
    polynomial = np.zeros((*batch.x.shape[:2], order + 1))
    polynomial[..., 0] = 1
    if batch.setup.libemg:
        ahead = behind = batch.x
        for k in range(1, order + 1):
            ahead, behind = ahead[..., 1:], behind[..., :-1]
            reflection = ratio(-2 * dot(ahead, behind), dot(ahead, ahead) + dot(behind, behind))
            _raise_order(polynomial, k, reflection)
            ahead, behind = ahead + reflection[..., None] * behind, behind + reflection[..., None] * ahead
    else:
        x = centred(batch.x, -1)
        lags = np.stack([dot(x[..., k:], x[..., : batch.size - k]) for k in range(order + 1)], axis=-1)
        for k in range(1, order + 1):
            known = polynomial[..., :k]
            _raise_order(polynomial, k, ratio(-dot(known, lags[..., k:0:-1]), dot(known, lags[..., :k])))
    return polynomial[..., 1:]


def autoregression(batch: Batch, order: int) -> FloatArray:
    return _error_filter(batch, order) * (1 if batch.setup.libemg else -1)


def cepstrum(batch: Batch) -> FloatArray:
    a = _error_filter(batch, batch.setup.count("cc_order"))
    c = -a
    for p in range(1, a.shape[-1]):
        if batch.setup.libemg:  # its recursion weighs by the newest coefficient alone, and leaves out c1
            c[..., p] -= a[..., p] * dot(c[..., 1:p], np.arange(1, p) / p)
        else:
            c[..., p] -= dot(c[..., :p] * a[..., p - 1 :: -1], np.arange(1, p + 1) / (p + 1))
    return c


def phasor_distances(levels: FloatArray, of_steps: FloatArray) -> FloatArray:
    """Each channel against those up to half way round the ring, with a level as the length of a phasor."""
    count = levels.shape[1]
    apart = np.arange(1, count // 2 + 1)
    others, turns = (np.arange(count)[:, None] + apart) % count, np.exp(2j * np.pi * apart / count)
    first, second = (ln(np.abs(each[..., None] - each[:, others] * turns)) for each in (levels, of_steps))
    return np.concatenate([first, first - second], axis=-1)


def entropy(batch: Batch, name: str) -> FloatArray:
    """Sample or fuzzy entropy: how much rarer matches between stretches become with one more sample."""
    from myograph_plugins.features._libemg.entropy_kernel import similarities

    setup, n, fuzzy = batch.setup, batch.size, name == "fuzzyen"
    m, x = setup.count(f"{name}_dim"), centred(batch.x, -1)
    power, deviation = setup.count("fuzzyen_win") if fuzzy else 0, np.sqrt(dot(x, x) / n)
    # LibEMG divides a distance to this power by one deviation, so its fuzzy entropy depends on the unit.
    scale = deviation ** (1 / power) if fuzzy and setup.libemg else deviation
    rows, tolerance = ratio(x, scale[..., None]).reshape(-1, n), float(setup.settings[f"{name}_tolerance"])
    (short, short_last), (long, long_last) = (
        similarities(rows, k, tolerance, power).reshape(2, *deviation.shape) for k in (m, m + 1)
    )
    if setup.libemg:
        before = (2 * short + short_last) / ((n - m) * (n - m - 1))
        after = (2 * long + long_last) / ((n - m - 1) * (n - m - 1 - fuzzy))
        found = np.log((before + EPSILON) / (after + EPSILON))
    else:
        # With no match it is undefined; one match among all pairs is the most that the window can show.
        most = np.log((n - m) * (n - m - 1) / 2)
        found = np.where((short > 0) & (long + long_last > 0), np.log(short) - np.log(long + long_last), most)
    return np.where(deviation == 0, 0.0, found)
