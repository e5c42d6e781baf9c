"""The measurements. Each gives some rows of the table."""

import json
import math
import resource
import sys
import tempfile
import tomllib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import speed_problems as problems
import speed_release as release
import speed_turns as turns
from attrs import evolve, frozen
from speed_timing import Timer, process, require_agreement

import relcal

_REPEATS = 15
_TURNS = 3
_MOST_TURNS, _TURNS_SECONDS = 60, 8
_SAMPLE = 24
"""How many of the situations a peer solves."""
_FORM_TOLERANCE = 2e-3
_SAMPLING_TOLERANCE = 0.03
"""Four standard errors of the difference of two indices, each with a COV of 2 % in pf."""
_SAMPLED_STUDY_TOLERANCE = 0.06
"""Twice that, for the worst of many situations whose designs were fitted to sampled indices too."""
_LONG_SECONDS = 30
_RELCAL = (sys.executable, "-m", "relcal", "run")
_PEER_NAMES = {
    "pystra_form": "Pystra's `FORM`",
    "openturns_form": "OpenTURNS' `FORM`",
    "openturns_bare": "OpenTURNS' bare `AbdoRackwitz`",
}


@frozen
class Row:
    """`measured` must be at least the `goal`, or with `at_most`, no more."""

    work: str
    own: str
    other: str
    measured: float
    unit: str
    goal: float | None = None
    at_most: bool = False


def _duration(seconds: float) -> str:
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{seconds * scale:.3g} {unit}"


def _faster(work: str, own: float, name: str, other: float, goal: float | None = None) -> Row:
    return Row(work, _duration(own), f"{name}, {_duration(other)}", other / own, "times as fast", goal)


def _longer(work: str, own: float, name: str, other: float, goal: float | None = None) -> Row:
    return Row(work, _duration(own), f"{name}, {_duration(other)}", own / other, "times as long", goal, True)


def _form_peers(timer: Timer, cases: list[problems.Case], beta: object) -> dict[str, float]:
    """Each peer's time for a case, by its name. The faster of the two documented classes comes first."""
    times = {
        name: timer.peer(solver, cases, np.asarray(beta), _FORM_TOLERANCE)
        for solver, name in _PEER_NAMES.items()
    }
    *documented, bare = times
    return {name: times[name] for name in (*sorted(documented, key=times.__getitem__), bare)}


def _in_turns(
    timer: Timer, works: Sequence[Callable[[], object]], cases: list[problems.Case], beta: object
) -> tuple[list[float], dict[str, float]]:
    """The least times of short works and of the peers. A slow spell can outlast a whole turn."""
    taken = [(timer.best(_REPEATS, *works), _form_peers(timer, cases, beta)) for _ in range(_TURNS)]
    own = [min(timed[at].seconds for timed, _ in taken) for at in range(len(works))]
    return own, {name: min(peers[name] for _, peers in taken) for name in taken[0][1]}


def form(timer: Timer) -> Iterator[Row]:
    situations = relcal.run(problems.GIRDERS).tables["situations"]
    plain, kernel, assessed, whole = timer.best(
        _REPEATS,
        partial(relcal.run, problems.GIRDERS),
        problems.kernel_for(situations),
        partial(relcal.run, problems.ASSESSMENT),
        partial(problems.with_all_tables, problems.GIRDERS),
    )
    require_agreement("The kernel", kernel.value, situations["beta"], _FORM_TOLERANCE)
    require_agreement(
        "The kernel", kernel.value, assessed.value.tables["situations"]["beta"], _FORM_TOLERANCE
    )
    sample, count = problems.spread_over(situations, _SAMPLE), situations.row_count
    peers = _form_peers(timer, problems.girder_cases(sample), sample["beta"])
    work, (name, seconds) = f"FORM on {count:,} girders, each", next(iter(peers.items()))
    goals = {name: 4000, _PEER_NAMES["openturns_form"]: 5000}
    yield from (_faster(work, plain.seconds / count, *peer, goals.get(peer[0])) for peer in peers.items())
    yield _longer(work, plain.seconds / count, "a NumPy kernel", kernel.seconds / count, 6)
    yield _faster("the same, with every table read", whole.seconds / count, name, seconds)
    yield _faster("the same, as the assessment of a rule", assessed.seconds / count, name, seconds)


def linear(timer: Timer) -> Iterator[Row]:
    works = {
        "lognormal": "FORM on `current_code.toml` refined to {count:,}, with a `max` in the strength, each",
        "gumbel": "the same, with a Gumbel live load",
    }
    for family, work in works.items():
        study = problems.current_code(family)
        (own,) = timer.best(_REPEATS, partial(relcal.run, study))
        situations = own.value.tables["situations"]
        sample, count = problems.spread_over(situations, _SAMPLE), situations.row_count
        cases = problems.current_code_cases(study, sample)
        peer = timer.peer("pystra_form", cases, sample["beta"], _FORM_TOLERANCE)
        yield _faster(work.format(count=count), own.seconds / count, _PEER_NAMES["pystra_form"], peer, 4000)


def inverse(timer: Timer) -> Iterator[Row]:
    (own,) = timer.best(_REPEATS, partial(relcal.run, problems.INVERSE))
    situations = own.value.tables["situations"]
    sample, count = problems.spread_over(situations, _SAMPLE), situations.row_count
    peer = timer.peer("pystra_secant", problems.girder_cases(sample), sample["z"], _FORM_TOLERANCE)
    work = f"Inverse FORM on {count:,} girders, each"
    yield _faster(work, own.seconds / count, "a secant search round Pystra", peer, 15_000)


def portfolio(timer: Timer) -> Iterator[Row]:
    alone = partial(relcal.run, evolve(relcal.load(problems.PORTFOLIO), current=None))
    situations = alone().tables["situations"]
    sample, count = problems.spread_over(situations, _SAMPLE), situations.row_count
    works = alone, partial(relcal.run, problems.PORTFOLIO)
    (own, compared), peers = _in_turns(timer, works, problems.portfolio_cases(sample), sample["beta"])
    first, _, bare = peers.items()
    for (name, seconds), goal in ((first, 100), (bare, 3)):
        work = f"Eurocode portfolio of {count}, fully optimised"
        yield _faster(work, own, f"one objective by {name}", seconds * count, goal)
    work = "the same, with today's code assessed too"
    yield _faster(work, compared, f"one objective by {first[0]}", first[1] * count)


def single(timer: Timer) -> Iterator[Row]:
    cases = problems.girder_cases(
        problems.spread_over(relcal.check(problems.GIRDERS).tables["situations"], _SAMPLE)
    )
    studies = list(map(problems.single_study, cases))

    def indices() -> list[float]:
        return [relcal.run(study).summary["beta"] for study in studies]

    (own,), peers = _in_turns(timer, [indices], cases, indices())
    first, _, bare = peers.items()
    for peer, goal in ((first, 1), (bare, None)):
        yield _faster("One FORM problem, unchecked", own / len(cases), *peer, goal)


def simulation(timer: Timer) -> Iterator[Row]:
    chosen, importance = (
        timer.best(repeats, partial(problems.simulated, method))[0]
        for method, repeats in (("simulation", _REPEATS), ("importance", 2))
    )
    situations = chosen.value.tables["situations"]
    other = importance.value.tables["situations"]["beta"]
    require_agreement("Importance sampling", other, situations["beta"], _SAMPLING_TOLERANCE)
    sample, count = problems.spread_over(situations, _SAMPLE // 2), situations.row_count
    cases = problems.girder_cases(sample)
    for case in cases:
        case["constants"]["z"] *= 0.9
    name = "OpenTURNS' importance sampling"
    peer = timer.peer("openturns_importance", cases, sample["beta"], _SAMPLING_TOLERANCE)
    work = f"pf of about {np.median(situations['pf']):.4f} to 2 % on {count:,} girders, each"
    yield _faster(work, chosen.seconds / count, name, peer, 250)
    yield _faster('the same, with `method = "importance"`', importance.seconds / count, name, peer)


def startup(timer: Timer) -> Iterator[Row]:
    bare = "import scipy.optimize"
    own, other = timer.best(9, process(*_RELCAL, "khbdc/proposed"), process(sys.executable, "-c", bare))
    work = "`relcal run khbdc/proposed`, the whole process"
    yield _longer(work, own.seconds, f'`python -c "{bare}"`', other.seconds, 1.75)


def _seconds_and_megabytes(count: int, timer: Timer) -> tuple[float, float]:
    study = problems.girders(count)
    (own,) = timer.best(5, lambda: relcal.run(study).summary)
    problems.with_all_tables(study)
    unit = 1 if sys.platform == "darwin" else 1024
    return own.seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def scale(timer: Timer) -> Iterator[Row]:
    """Each size gets a new process, or the smaller one would run in memory that the larger had paid for."""
    few, many = 100_000, 1_000_000
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        measure = partial(_seconds_and_megabytes, timer=timer)
        (small, _), (large, peak) = fresh.map(measure, (few, many))
    yield _longer(f"FORM on {many:,} girders", large, f"on {few:,}", small, 12)
    yield Row("the same, with every table read: peak memory", "", "", peak, "MB", 600, True)


def workers(timer: Timer) -> Iterator[Row]:
    settings = {"analysis.method": "importance", "situations.eta.points": 8}

    def run_on(count: int, points: int) -> Callable[[], bytes]:
        given = (
            f"--set={key}={value}" for key, value in {**settings, "situations.xi.points": points}.items()
        )
        return process(*_RELCAL, problems.GIRDERS_FILE, *given, "--json", f"--workers={count}")

    wall = evolve(timer, cpu=False)
    (pilot,) = wall.best(2, partial(relcal.run, problems.GIRDERS, set=settings | {"situations.xi.points": 8}))
    points = math.ceil(8 * 1.4 * _LONG_SECONDS / pilot.seconds)
    one, two = wall.best(1, run_on(1, points), run_on(2, points))
    betas = (json.loads(run.value)["tables"]["situations"]["beta"] for run in (one, two))
    require_agreement("A run on two workers", next(betas), next(betas), 0)
    yield _faster("A long simulation, with `--workers 2`", two.seconds, "one worker", one.seconds, 1.6)


def slow(timer: Timer) -> Iterator[Row]:
    """Always in CPU time, and each study once, since the release takes minutes."""
    python, name = timer.find_release(), f"release {release.RELEASE}"
    own_total = old_total = 0.0
    with tempfile.TemporaryDirectory() as folder:
        release.copy_studies(Path(folder))
        for study in sorted(Path(folder).glob("*.toml")):
            own = release.run_in(sys.executable, study, isolated=False)
            old = release.run_in(python, study, isolated=True)
            sampled = "method" in tomllib.loads(study.read_text()).get("analysis", {})
            tolerance = _SAMPLED_STUDY_TOLERANCE if sampled else _FORM_TOLERANCE
            require_agreement(f"On {study.name}, {name}", old["beta"], own["beta"], tolerance)
            own_total, old_total = own_total + own["seconds"], old_total + old["seconds"]
            yield _faster(f"{own['title']}, CPU time", own["seconds"], name, old["seconds"], 10)
    yield _faster("these studies together", own_total, name, old_total, 20)


def beside(timer: Timer) -> Iterator[Row]:
    """Always in CPU time. No work may take longer than in the release."""
    pythons: list[list[str | Path]] = [[sys.executable], [timer.find_release(), "-E"]]
    name = f"release {release.RELEASE}"
    for work in turns.WORKS:
        with turns.worker(pythons[0], work) as own, turns.worker(pythons[1], work) as old:
            seconds = [(own(), old())]
            while len(seconds) < _TURNS or (len(seconds) < _MOST_TURNS and np.sum(seconds) < _TURNS_SECONDS):
                seconds.append((own(), old()))
        least = np.min(seconds, axis=0)
        yield _longer(work, least[0], name, least[1], 1)
    # Both in the release's environment, since every further package there would slow the start.
    python, command = timer.find_release(), (*_RELCAL[1:], "khbdc/proposed")
    whole = process(python, *command, PYTHONPATH=release.OWN_SOURCES), process(python, "-EP", *command)
    new, older = evolve(timer, cpu=True).best(_MOST_TURNS, *whole)
    yield _longer("`relcal run khbdc/proposed`", new.seconds, name, older.seconds, 1)


_MEASURES = (form, linear, inverse, portfolio, single, simulation, startup, scale, workers, slow, beside)
MEASUREMENTS = {measure.__name__: measure for measure in _MEASURES}
