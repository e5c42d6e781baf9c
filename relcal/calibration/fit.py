"""The problem that an optimiser is given."""

from typing import Protocol

from attrs import frozen

from relcal.base.arrays import Floats, Ints


@frozen(eq=False)
class LinearForm:
    """A rule whose z is the largest of C ratios that are linear in the K free factors x.

    z = max over c of (load[c] @ [x, 1]) / (resistance @ [x, 1]), with `load` of shape (C, N, K + 1) and
    `resistance` of shape (N, K + 1), then raised to `least`, (N,).
    """

    load: Floats
    resistance: Floats
    least: Floats


class Rule(Protocol):
    """The design variable of N situations, as a function of the K free factors."""

    def design(self, values: Floats) -> Floats:
        """z, of shape (..., N), for factors of shape (..., K). NaN where no z passes the rule."""

    def jacobian(self, values: Floats) -> Floats:
        """dz / d(factor) at one set of factors, (N, K)."""

    def bounds(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats] | None:
        """Sure limits of z, (..., N), over boxes of factors, (..., K); None if the format has none."""

    def linear_form(self) -> LinearForm | None: ...

    @property
    def uses(self) -> Ints:
        """(M, N): the free factor that each of the M factor names means in each situation, or -1."""


class Response(Protocol):
    """Each situation's beta as a rising function of its z: cheap, and defined for every z."""

    def beta_at(self, z: Floats) -> tuple[Floats, Floats]:
        """beta and d(beta)/dz, for z of shape (..., N)."""

    def z_at(self, beta: Floats) -> Floats:
        """The least z that reaches `beta`, (N,): -inf where every z does, inf where none does."""
