"""Weighted points over the lasting variables: lines through a mixture of normal densities.

Each component has a lattice of parallel lines. A line is cut wherever the integrand has a step, and each
stretch gets one point, drawn from the component within it and weighted by its share. So no step lies inside a
rule, and the points move smoothly with z. A cut that is missed costs accuracy, and biases nothing.
"""

from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import TypeAlias

import numpy as np
from attrs import evolve, frozen
from scipy.special import ndtr, ndtri

from relcal.base.arrays import Floats, Ints, Rows, as_floats
from relcal.reliability.time.crossings import find_crossings, normal_mass, stretches
from relcal.reliability.time.lattice import lattice, normal_of
from relcal.reliability.time.seeds import Seeds

Steps: TypeAlias = Callable[[Floats], Floats]
"""From points (rows, n, 1 or steps, places, lines) to functions whose signs change at the steps."""

_SCAN = np.array([-5.0, 0.0, 5.0]).reshape(1, 1, -1, 1)
_CROWDING = 0.7  # 1 would make the integrand periodic, but costs more than it gains on small lattices
_SPREAD, _WIDE_SPREAD = 1.08, 1.8  # of a component; a little over 1, so that the weights fade at the edges
_NARROWEST, _ROOM = 0.65, 1.25  # along its lines, a component is so much wider than what it follows
_FADING = 2  # the power of a presence; with 1, a faint component would claim the tails, where others are thin
_FARTHEST, _LARGEST_LOG = 37.0, 340.0  # beyond them a tail, or a density's square, is no float


class Aim(IntEnum):
    """What a component follows: the event, its first year, or the rest. A wide one is a guard."""

    EVENT = 0
    FIRST = 1
    REST = 2
    WIDE = 3


@frozen(eq=False)
class Draw:
    """Points `w`, (rows, n, stretches, lines), whose `weights` have the normal measure as their expected sum.

    `shifts` has further uniform numbers for each line.
    """

    w: Floats
    weights: Floats
    shifts: Floats


@frozen(eq=False)
class Mixture:
    """`means` and the lines' `directions` are (rows, n, components); `scales` is the spread along them.

    A component's `presence` scales its claim to the points that it shares with others.
    """

    means: Floats
    directions: Floats
    scales: Floats
    presence: Floats
    aims: tuple[Aim, ...]

    @classmethod
    def of(cls, seeds: dict[Aim, Seeds]) -> "Mixture":
        event, rest = seeds[Aim.EVENT], seeds[Aim.REST]
        between = (event.points[:, :, :1] + rest.points) / 2
        seeds = seeds | {Aim.WIDE: Seeds(between, event.directions[:, :, :1], rest.presence)}
        aims = tuple(aim for aim, own in seeds.items() for _ in range(own.points.shape[2]))
        means = np.concatenate([own.points for own in seeds.values()], axis=2)
        directions = np.concatenate([own.directions for own in seeds.values()], axis=2)
        presence = np.hstack([own.presence for own in seeds.values()])
        return cls(means, directions, np.tile(_spreads(aims), (len(means), 1)), presence, aims)

    def take(self, rows: Rows) -> "Mixture":
        return Mixture(
            self.means[rows], self.directions[rows], self.scales[rows], self.presence[rows], self.aims
        )

    def keeping(self, components: Ints) -> "Mixture":
        """Some components of each row, (rows, kept). Those in one column have the same aim."""
        means, directions = (
            np.take_along_axis(x, components[:, None], 2) for x in (self.means, self.directions)
        )
        aims = tuple(self.aims[index] for index in components[0])
        scales, presence = (np.take_along_axis(x, components, 1) for x in (self.scales, self.presence))
        return Mixture(means, directions, scales, presence, aims)

    def draw(self, counts: Sequence[int], offsets: Floats, steps: Steps | None) -> Draw:
        """So many lines for each component. `offsets` shifts the lattices: (Aim, coordinates, replicates)."""
        rows, n, _ = self.means.shape
        shifted = [
            (lattice(count, offsets.shape[1])[:, None] + offsets[aim, :, :, None]) % 1
            for aim, count in zip(self.aims, counts, strict=True)
        ]
        lines = sum(counts) * offsets.shape[2]
        uniform = np.concatenate(shifted, axis=2).reshape(offsets.shape[1], lines)
        if not n:
            return Draw(np.empty((rows, 0, 1, lines)), np.full((rows, 1, lines), 1 / sum(counts)), uniform)
        owner = np.tile(np.repeat(np.arange(len(counts)), counts), offsets.shape[2])
        shifts = uniform[1 : len(uniform) - n + 1]
        across = (
            np.vstack([np.zeros(lines), normal_of(uniform[len(shifts) + 1 :])]) * _spreads(self.aims)[owner]
        )
        # A reflection turns the first axis into the direction, and so the others into the plane across it.
        mirror = self.directions + (1 + 1e-9) * np.eye(n, 1)
        mirror = (mirror / np.linalg.norm(mirror, axis=1, keepdims=True)).take(owner, axis=2)
        feet = (
            self.means.take(owner, axis=2)
            + across
            - 2 * mirror * (mirror * across).sum(axis=1, keepdims=True)
        )
        along = (self.directions * self.scales[:, None]).take(owner, axis=2)
        if steps is None:
            t, mass = normal_of(uniform[None, :1]), np.ones(())
        else:
            feet_, along_ = feet[:, :, None, None], along[:, :, None, None]
            t, mass = _within_stretches(lambda at: steps(feet_ + along_ * at[:, None]), uniform[0])
        w = feet[:, :, None] + along[:, :, None] * t[:, None]
        # Veach's power heuristic shares each point among the components, and favours the densest.
        densities = self._densities(w, counts)
        own = np.einsum("rksl,kl->rsl", densities, np.eye(len(counts))[:, owner])
        own *= self.presence[:, None, owner] ** _FADING
        return Draw(w, mass * own / (densities * densities).sum(axis=1), shifts)

    def _densities(self, w: Floats, counts: Sequence[int]) -> Floats:
        """Each component's density of lines over the normal's, by its presence; (rows, components, ...)."""
        rows, n, *shape = w.shape
        flat, spreads = w.reshape(rows, n, -1), _spreads(self.aims)[:, None]
        squares = (flat * flat).sum(axis=1, keepdims=True)
        means, directions = self.means.swapaxes(1, 2), self.directions.swapaxes(1, 2)
        # The exponent is a quadratic in w: a round normal's, and a correction along the lines.
        scales, centres = self.scales[:, :, None], (directions * means).sum(axis=2, keepdims=True)
        narrowing = (scales**-2 - spreads**-2) / 2
        constant = np.log(np.array(counts)[:, None] / (scales * spreads ** (n - 1))) - narrowing * centres**2
        constant += _FADING * np.log(self.presence)[:, :, None]
        constant -= (means * means).sum(axis=2, keepdims=True) / (2 * spreads**2)
        logs, along = (means / spreads**2 + 2 * narrowing * centres * directions) @ flat, directions @ flat
        logs += squares * ((1 - spreads**-2) / 2) + constant
        along *= along
        logs -= narrowing * along
        return as_floats(np.exp(logs.clip(-_LARGEST_LOG, _LARGEST_LOG))).reshape(rows, -1, *shape)

    def followed(
        self, w: Floats, scores: dict[Aim, Floats], counts: Sequence[int]
    ) -> tuple["Mixture", Floats]:
        """Each component moved to the centre of the `scores` of its aim that are its own, and their sum.

        This is a step of expectation-maximisation, shortened by what chance alone would explain.
        """
        densities, aims = self._densities(w, counts), np.array(self.aims)
        own = np.zeros_like(densities)
        for aim, score in scores.items():
            alike = densities[:, aims == aim]
            own[:, aims == aim] = score[:, None] * (alike / alike.sum(axis=1, keepdims=True))
        total = own.sum(axis=2).sum(axis=2)
        own = np.nan_to_num(own / total[:, :, None, None])
        by_stretch = own.transpose(0, 2, 3, 1)
        centres = (w.swapaxes(1, 2) @ by_stretch).sum(axis=1)
        along = self.directions.swapaxes(1, 2)[:, None] @ w.swapaxes(1, 2)
        along -= (self.directions * centres).sum(axis=1)[:, None, :, None]
        spread = np.sqrt((along * along * own.swapaxes(1, 2)).sum(axis=1).sum(axis=2))
        chance = (own * own).sum(axis=2).sum(axis=2)  # one over the effective number of points
        step = np.where(total[:, None] > 0, centres - self.means, 0.0)
        squares = (step * step).sum(axis=1)
        means = self.means + step * (squares / (squares + w.shape[1] * chance / 2 + 1e-12))[:, None]
        belief = np.where(total > 0, 1 / (1 + (8 * chance) ** 2), 0.0)
        scales = self.scales + belief * (np.clip(_ROOM * spread, _NARROWEST, _WIDE_SPREAD) - self.scales)
        return evolve(self, means=means, scales=scales), total


def _spreads(aims: Sequence[Aim]) -> Floats:
    return np.array([_WIDE_SPREAD if aim == Aim.WIDE else _SPREAD for aim in aims])


def _within_stretches(functions: Callable[[Floats], Floats], uniform: Floats) -> tuple[Floats, Floats]:
    """A standard normal value in each stretch between the functions' roots, and the stretch's probability."""
    places = find_crossings(functions, _SCAN).places
    places = places.reshape(len(places), -1, len(uniform))
    places = np.sort(places, axis=1) if places.shape[1] > 1 else places
    lower, upper = stretches(places[:, : max(1, (places < np.inf).sum(axis=1).max())], 1)
    mass, turn = normal_mass(lower, upper), 2 * np.pi * uniform
    # Points crowd at both ends of a stretch, where the integrand peaks and the lattice wraps round (Sidi).
    uniform, density = uniform - _CROWDING * np.sin(turn) / (2 * np.pi), 1 - _CROWDING * np.cos(turn)
    below = ndtr(lower) + uniform * mass
    t = ndtri(np.minimum(below, ndtr(-upper) + (1 - uniform) * mass)) * np.where(below < 0.5, 1, -1)
    return np.clip(np.where(mass > 0, t, 0.0), -_FARTHEST, _FARTHEST), mass * density
