"""The kind `timber_indices`: the reliability index by closed forms."""

from typing import Any

from relcal.base import Figure, Notice, Range, Result, Series, Table, spanned
from relcal.reliability import beta_lognormal, beta_normal, beta_small_cov
from relcal.study import ClosedForm, Keys, ListOf, Nested, Number, Numbers, Text
from relcal_timber import second_moment as forms
from relcal_timber._kinds import _names
from relcal_timber._limits import COV, POSITIVE

_LOAD_LEVELS = ("safety_factor", "allowable", "load_mean")
_PERCENTILES = {"normal": forms.r05_normal, "lognormal": forms.r05_lognormal}
_INDICES = {"beta_normal": beta_normal, "beta_lognormal": beta_lognormal, "beta_small_cov": beta_small_cov}
_LABELS = dict(zip(_INDICES, ("normal", "lognormal", "lognormal, for small COVs"), strict=True))
_TABLE_5_MISPRINTS = {1e-5: "4.75", 1e-6: "5.60"}


class MemberKeys(Keys):
    name = Text("the member's name in the results").optional()
    mean = Number("the mean strength", range=POSITIVE)
    cov = Number("its COV; at most 0.6 if normal", range=Range(above=0, at_most=1))
    safety_factor = Number("the 5th percentile over the allowable stress", range=POSITIVE).optional()
    allowable = Number("the allowable stress, in place of `safety_factor`", range=POSITIVE).optional()
    load_mean = Number("the mean load effect, in place of either", range=POSITIVE).optional()

    def cross_check(self) -> None:
        if (count := len(self.given(*_LOAD_LEVELS))) != 1:
            self.fault("", f"found {count} of {', '.join(_LOAD_LEVELS)}; give exactly one")


class Indices(ClosedForm):
    dist = Text("the distribution of strength and load", "normal", choices=_PERCENTILES)
    load_cov = Number("the COV of the load effect", range=COV)
    cost_ratio = Number(
        "the cost of building over that of failure", range=Range(above=0, at_most=1)
    ).optional()
    pf = Numbers("failure probabilities to turn into indices", range=Range(above=0, below=1)).optional()
    members = ListOf("the members", of=Nested(of=MemberKeys), advice="give at least one [[members]] table")

    def cross_check(self) -> None:
        for member in self.members:
            if self.dist == "normal" and member.cov > forms.LARGEST_NORMAL_COV:
                member.fault(
                    "cov", f"found {member.cov:g}; give at most {forms.LARGEST_NORMAL_COV:g} if normal"
                )

    def run(self) -> Result:
        dist, load_cov, cost_ratio, pf = self.dist, self.load_cov, self.cost_ratio, self.pf
        members = Table.from_records(
            {"name": f"member {at}", **member.given("name"), **_with_loads(member, dist, load_cov)}
            for at, member in enumerate(self.members, 1)
        )
        moments = members["mean"], members["cov"], members["load_mean"], load_cov
        betas = {"name": members["name"]} | {name: index(*moments) for name, index in _INDICES.items()}
        beta = betas[f"beta_{dist}"]
        betas["pf"] = forms.pf_from_beta(beta)
        if cost_ratio is not None:
            betas["beta_cheapest"] = forms.beta_from_pf(forms.leicester_pf(members["cov"], cost_ratio))
        tables: dict[str, Any] = {"members": members, "indices": betas}
        if pf is not None:
            tables["probabilities"] = {"pf": pf, "beta": forms.beta_from_pf(pf)}
        bars = [Series("indices", "name", name, label=_LABELS[name], style="bars") for name in _INDICES]
        figure = Figure("indices", "The index by each closed form", bars, x_label="member", y_label="β")
        summary = {"dist": dist, "beta_min": beta.min(), "beta_max": beta.max()}
        (other,) = _PERCENTILES.keys() - {dist}
        ends = dict.fromkeys([beta.argmin(), beta.argmax()])
        found = " to ".join(f"**{beta[row]:.2f}** for {members['name'][row]}" for row in ends)
        return Result(
            summary,
            tables,
            _misprints([] if pf is None else pf.tolist()),
            figures=[figure],
            headline=f"With {dist} strength and load, β {'is' if len(ends) == 1 else 'runs from'} {found}. "
            f"If they are {other}, it is {spanned(betas[f'beta_{other}'])}.",
            names=_names.INDICES | {"indices.pf": f"failure probability if {dist}"},
        )


def _with_loads(member: MemberKeys, dist: str, load_cov: float) -> dict[str, Any]:
    """The member's row. The allowable stress is the nominal load effect, its 95th percentile if normal."""
    r05, bias = float(_PERCENTILES[dist](member.mean, member.cov)), float(forms.mean_over_nominal(load_cov))
    allowable = (
        member.load_mean / bias if member.load_mean else member.allowable or r05 / member["safety_factor"]
    )
    loads = {"fifth_percentile": r05, "allowable": allowable, "load_mean": allowable * bias}
    return member.given("mean", "cov") | loads


def _misprints(pf: list[float]) -> list[Notice]:
    return [
        Notice("misprint", f"For pf = {p:g}, Kim's Table 5 prints {beta}; β is {forms.beta_from_pf(p):.3f}.")
        for p, beta in _TABLE_5_MISPRINTS.items()
        if p in pf
    ]
