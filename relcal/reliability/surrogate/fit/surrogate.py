"""The surrogate of a model: the likeliest of some processes through its runs, tested on the latest ones.

It depends on nothing but the study and the runs, in their order. So a study that is run again, or goes on
after an interruption, finds the same surrogate.
"""

from collections.abc import Iterator

import numpy as np
from attrs import evolve, field, frozen

from relcal.base.arrays import Bools, Floats, Ints, as_floats
from relcal.expression.opaque import OpaqueFunction
from relcal.reliability.surrogate.fit.domain import Domain, Scales, farthest_first
from relcal.reliability.surrogate.fit.pieces import Envelope, resorted, splits
from relcal.reliability.surrogate.fit.process import Settings, rough, smooth
from relcal.reliability.surrogate.stand_in import StandIn

LEAST_BATCH = 4  # fewer runs would be no test
_BATCH_SHARE = 9  # a batch adds one run for so many, which keeps the number of fits small
_WIDE_RANGE = 300.0  # values so much greater than most would swamp them
MOST_RUNS = 600  # a fit's work grows with the cube of its runs
_MOST_FORECASTS = 24  # batches, each of which takes a fit
_RUNG = 1.2  # a fit looks back to the last power of this in runs, so that all share a few earlier fits
_AT_ONCE = 40_000  # points times runs, so that the temporaries stay in the cache
_STRAY = 5.0  # standard errors: beyond chance, even for the worst of hundreds of runs
_STRAY_MISS = 20.0  # times the usual miss; a smooth model's farthest runs may have ten
_GREATEST_LOG = 200.0  # far from all runs a trend could overflow


def batch_size(runs: int) -> int:
    return max(LEAST_BATCH, runs // _BATCH_SHARE)


@frozen(eq=False)
class Response:
    """Maps a model's values to a spread of 1.

    With a `sign` of 1 or -1, it takes their logarithms first; with a `knee`, only of those far beyond it.
    """

    sign: float = 0.0
    knee: float = 0.0
    centre: float = 0.0
    spread: float = 1.0

    def suited_to(self, values: Floats) -> "Response":
        own = self.scaled(values)
        size = 1.0 if self.sign else float(np.abs(own).max()) or 1.0
        spread = float(own.std()) if np.ptp(own) > 1e-12 * size else 0.1 * size
        return evolve(self, centre=float(own.mean()), spread=spread)

    def scaled(self, values: Floats) -> Floats:
        if self.sign or self.knee:
            values = np.log(self.sign * values) if self.sign else np.arcsinh(values / self.knee)
        return (values - self.centre) / self.spread

    def value_and_slope(self, scaled: Floats) -> tuple[Floats, Floats]:
        own = self.centre + self.spread * scaled
        if not (self.sign or self.knee):
            return own, np.full(own.shape, self.spread)
        own = np.clip(own, -_GREATEST_LOG, _GREATEST_LOG)
        if self.knee:
            return self.knee * np.sinh(own), self.spread * self.knee * np.cosh(own)
        value = self.sign * np.exp(own)
        return value, self.spread * value


@frozen(eq=False)
class Surrogate(StandIn):
    """Stands in for the model `name`. Its errors are the process's own times the `caution`.

    `leads` are the inputs of runs that seem to lie on a further piece, which cannot be fitted yet.
    """

    name: str
    scales: Scales
    response: Response
    envelope: Envelope
    caution: float = 1.0
    leads: Floats = field(factory=lambda: np.empty((0, 0)))
    _last: list[tuple[Floats, Floats]] = field(factory=list, init=False)

    exact = True

    def at(self, points: Floats) -> Floats:
        means = [self.envelope.mean(self.scales(block)) for block in self._blocks(points)]
        return self.response.value_and_slope(np.concatenate(means))[0]

    def slope(self, place: int) -> OpaqueFunction:
        return _Slope(self, place)

    def gradient(self, points: Floats) -> Floats:
        """(n, inputs). A formula asks for each input's slope in turn, so the last answer is kept."""
        for asked, gradient in self._last[:]:
            if np.array_equal(asked, points):
                return gradient
        gradient = np.vstack([self._gradient(block) for block in self._blocks(points)])
        self._last[:] = [(points, gradient)]
        return gradient

    def predict(self, points: Floats, *, noisy: bool = False) -> tuple[Floats, Floats]:
        """The value and its standard error; if `noisy`, that of a single run."""
        blocks = [self.envelope.mean_and_variance(self.scales(block)) for block in self._blocks(points)]
        mean, variance = np.hstack(blocks)
        value, slope = self.response.value_and_slope(mean)
        settings = self.envelope.settings
        # A misfit can pass for noise, and the fewer the runs the more easily, so a part counts as error.
        runs = sum(len(process.points) for process in self.envelope.processes)
        noise = settings.nugget if noisy else settings.noise / runs
        return value, np.abs(slope) * np.sqrt(self.caution**2 * variance + noise)

    @property
    def is_smooth(self) -> bool:
        return len(self.envelope.processes) == 1 and self.envelope.settings.kernel is smooth

    def misfits(self) -> Floats | float:
        """How far each run lies from what the others predict, against the usual; 0 for a smooth model."""
        if self.envelope.settings.kernel is smooth:
            return 0.0
        (process,) = self.envelope.processes
        misses = np.abs(process.values - process.left_out()[0])
        return as_floats(misses / max(np.median(misses), 1e-300))

    def stray_run(self, scaled: Floats) -> int | None:
        """Which of the runs, given as `scaled` points, lies far more off its piece than the others allow."""
        processes = self.envelope.processes
        mean, variance = np.hstack([process.left_out() for process in processes])
        misses = np.abs(np.hstack([process.values for process in processes]) - mean)
        surprise = misses / np.sqrt(variance) * (misses > _STRAY_MISS * np.median(misses))
        if surprise.max() < _STRAY:
            return None
        point = np.vstack([process.points for process in processes])[surprise.argmax()]
        return int(np.abs(scaled - point).sum(axis=1).argmin())

    def noise(self, value: float) -> float:
        """The standard deviation of a run of about this value."""
        slope = self.response.value_and_slope(self.response.scaled(np.array(value)))[1]
        return float(abs(slope) * self.envelope.settings.noise**0.5)

    def _gradient(self, points: Floats) -> Floats:
        scaled = self.scales(points)
        slope = self.response.value_and_slope(self.envelope.mean(scaled))[1]
        return as_floats(slope[:, None] * self.envelope.gradient(scaled) * self.scales.slopes(points))

    def _blocks(self, points: Floats) -> Iterator[Floats]:
        size = max(_AT_ONCE // max(len(process.points) for process in self.envelope.processes), 1)
        return (points[start : start + size] for start in range(0, max(len(points), 1), size))


@frozen(eq=False)
class _Slope(OpaqueFunction):
    surrogate: Surrogate
    place: int

    def at(self, points: Floats) -> Floats:
        return self.surrogate.gradient(points)[:, self.place]


class Fitter:
    """Fits surrogates to the first so many of a model's runs, and remembers them.

    A model whose sign decides about failure may reach 0, so only one that `keeps_sign` may be logged.
    """

    def __init__(self, name: str, domain: Domain, keeps_sign: bool) -> None:
        self.name, self.domain, self.keeps_sign = name, domain, keeps_sign
        self._fits: dict[int, Surrogate] = {}

    def tested(self, points: Floats, values: Floats) -> Surrogate:
        """The surrogate of all runs, with its errors scaled up to those that the latest runs have shown."""
        surrogate = self._fit(points, values)
        if (start := _batch_before(len(values))) is None:
            return surrogate
        predicted, error = self._forecast(points, values, start, len(values))
        surprise = np.sqrt(np.mean(((values[start:] - predicted) / error) ** 2))
        return evolve(surrogate, caution=max(float(surprise), 1.0))

    def forecasts(self, points: Floats, values: Floats, first: int) -> tuple[Floats, Floats]:
        """Each run as a surrogate predicts it that knows only earlier runs, and the error expected of that.

        The `first` runs, which every surrogate needs, get NaN.
        """
        predicted, errors = np.full((2, len(values)), np.nan)
        end = len(values)
        for _ in range(_MOST_FORECASTS if end <= MOST_RUNS else 1):
            if end <= first or (start := _batch_before(end)) is None:
                break
            start = max(start, first)
            predicted[start:end], errors[start:end] = self._forecast(points, values, start, end)
            end = start
        return predicted, errors

    def _forecast(self, points: Floats, values: Floats, start: int, end: int) -> tuple[Floats, Floats]:
        return self._fit(points[:start], values[:start]).predict(points[start:end], noisy=True)

    def _fit(self, points: Floats, values: Floats) -> Surrogate:
        if len(values) not in self._fits:
            kept = self._kept(points)
            self._fits[len(values)] = self._likeliest(points[kept], values[kept])
        return self._fits[len(values)]

    def _kept(self, points: Floats) -> Ints:
        """All runs, or else the latest, and those of the others that lie farthest apart."""
        if len(points) <= MOST_RUNS:
            return np.arange(len(points))
        scaled, older = self.domain.natural_scales(points)(points), len(points) - MOST_RUNS // 2
        spread = farthest_first(scaled[:older], scaled[older:], MOST_RUNS // 2, 0.0)
        return np.append(spread, np.arange(older, len(points)))

    def _likeliest(self, points: Floats, values: Floats) -> Surrogate:
        whole, fits = np.zeros(len(values), dtype=np.intp), []
        start = Settings.first(smooth, points.shape[1], noisy=bool(self.domain.random.any()))

        def evidence(surrogate: Surrogate) -> float:
            slopes = surrogate.response.value_and_slope(surrogate.response.scaled(values))[1]
            return surrogate.envelope.evidence - float(np.log(np.abs(slopes)).sum())

        for logged, form in self._forms(points, values):
            scales, response = Scales.of(self.domain.sample, points, logged), form.suited_to(values)
            runs = scales(points), response.scaled(values)
            envelopes = [Envelope.fit(*runs, whole, 1.0, start), *(() if form.knee else splits(*runs, start))]
            fits += [Surrogate(self.name, scales, response, envelope) for envelope in envelopes]
        best = max((fit for fit in fits if len(fit.envelope.processes) == 1), key=evidence)
        runs = best.scales(points), best.response.scaled(values)
        fits.append(evolve(best, envelope=Envelope.fit(*runs, whole, 1.0, evolve(start, kernel=rough))))
        if not max(fits, key=evidence).is_smooth:
            fits += self._as_before(points, values, start)
        best = max((fit for fit in fits if not fit.envelope.loose.size), key=evidence)
        return evolve(best, leads=points[max(fits, key=evidence).envelope.loose])

    def _as_before(self, points: Floats, values: Floats, start: Settings) -> Iterator[Surrogate]:
        """Fits that start from the pieces of fewer runs, since a search may miss what it once found."""
        fewer = int(_RUNG ** np.floor(np.log(len(values) - 0.5) / np.log(_RUNG)))
        if not 2 * (points.shape[1] + 2) <= fewer <= MOST_RUNS // 2:
            return
        before = self._fit(points[:fewer], values[:fewer])
        envelope, form, logged = before.envelope, before.response, before.scales.logged
        if len(envelope.processes) == 1 or (form.sign and (form.sign * values <= 0).any()):
            return
        pieces = envelope.pieces_of(before.scales(points), form.scaled(values))
        scales = Scales.of(self.domain.sample, points, logged & self.domain.positive(points))
        response = form.suited_to(values)
        for found in resorted(scales(points), response.scaled(values), pieces, envelope.side, start, set()):
            yield Surrogate(self.name, scales, response, found)

    def _forms(self, points: Floats, values: Floats) -> Iterator[tuple[Bools, Response]]:
        """Plain and logarithmic scales, since most of mechanics is nearly a product of powers."""
        positive = self.domain.positive(points)
        yield np.zeros_like(positive), Response()
        if positive.any():
            yield positive, Response()
        low, high = np.quantile(np.abs(values), [0.25, 1])
        if self.keeps_sign and ((values > 0).all() or (values < 0).all()):
            yield positive, Response(sign=float(np.sign(values[0])))
        elif high > _WIDE_RANGE * low > 0:
            yield positive, Response(knee=float(np.sqrt(low) * np.sqrt(high)))


def _batch_before(end: int) -> int | None:
    """Where the batch that ends with so many runs began, unless too few came before it."""
    starts = (start for start in range(LEAST_BATCH, end) if start + batch_size(start) >= end)
    start = next(starts, end)
    return start if end - start >= LEAST_BATCH else None
