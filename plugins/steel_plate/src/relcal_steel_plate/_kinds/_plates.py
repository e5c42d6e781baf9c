"""What the kinds with plates share: their keys, tables and warnings."""

from collections.abc import Iterable, Mapping
from typing import Any, ClassVar

from attrs import asdict

from relcal.base import Figure, Floats, Meaning, Notice, Result, Series, Table, under
from relcal.study import Axis, Boolean, Key, Keys, Kind, Named, Nested, Numbers, Text
from relcal_steel_plate._kinds import _names
from relcal_steel_plate._limits import BIAS, COV, LOAD_RATIO
from relcal_steel_plate._paper import with_errata
from relcal_steel_plate.indices import beta_iterative, beta_matched
from relcal_steel_plate.statistics import CASES, Plate, Scatter, compose

MOST_VALUES = 500
RATIO_LABEL = "mean live / mean dead load"
MODEL = (
    "β is that of the paper's model, which takes the mean resistance for its median. In the table, the "
    "central safety factor is the mean resistance over the mean load."
)
_PARTS = ("resistance", "dead", "live")
_NOTABLE_OVERSTATEMENT = 0.1


class ScatterKeys(Keys):
    bias = Numbers("the mean over the nominal value, or its parts", range=BIAS, most=MOST_VALUES).optional()
    cov = Numbers("the COV, or those of independent parts", range=COV, most=MOST_VALUES).optional()


class PlateKeys(Keys):
    case = Text("the paper's plate, which supplies whatever is left out", choices=CASES).optional()
    resistance = Nested("the resistance", {}, of=ScatterKeys)
    dead = Nested("the effect of dead load", {}, of=ScatterKeys)
    live = Nested("the effect of live load with impact", {}, of=ScatterKeys)

    def cross_check(self) -> None:
        for part in _PARTS if self.case is None else ():
            if part in self:
                self[part].require("bias", "cov")
            else:
                self.fault(part, "this key is missing; give { bias, cov }, or name a `case` of the paper")
        if not self.faulty():
            self.plate = Plate(*map(self._scatter, _PARTS))

    @property
    def numbers(self) -> dict[str, float]:
        return {f"{part}_{key}": pair[key] for part, pair in asdict(self.plate).items() for key in pair}

    def _scatter(self, part: str) -> Scatter:
        keys = self[part]
        biases, covs = (
            keys[name] if name in keys else [getattr(getattr(CASES[self["case"]], part), name)]
            for name in ("bias", "cov")
        )
        with under(part):
            return compose(*(Scatter(bias, 0.0) for bias in biases), *(Scatter(1.0, cov) for cov in covs))


def plates_of(keys: type[PlateKeys]) -> Key[Any]:
    return Named("the plates", of=Nested(of=keys), advice="give at least one table [plates.NAME]")


class PlatesKind(Kind):
    """`places` are those of the paper on the kind's subject, as they are named in the checks' ids."""

    places: ClassVar[tuple[str, ...]]
    own_names: ClassVar[Mapping[str, str | Meaning]]

    plates = plates_of(PlateKeys)
    load_ratio = Axis("the mean live load over the mean dead load", range=LOAD_RATIO, most=MOST_VALUES)
    errata = Boolean("list the paper's wrong numbers on this subject", False)

    def result(
        self,
        rated: Table,
        tables: Mapping[str, Table],
        figures: list[Figure],
        warnings: Iterable[Notice] = (),
        *,
        headline: str,
        **summary: Any,
    ) -> Result:
        """The result, with what all kinds add. `rated` is the one of the `tables` that has beta."""
        statistics = Table.from_records({"plate": name} | keys.numbers for name, keys in self.plates.items())
        of_paper = all(keys.case for keys in self.plates.values())
        plate = "plate, by its supported edges" if of_paper else "plate"
        result = Result(
            {"method": "form", "beta_min": rated["beta"].min(), "beta_max": rated["beta"].max(), **summary},
            {**tables, "statistics": statistics},
            [*warnings, *self._median_warnings(rated)],
            figures=figures,
            headline=headline,
            names={**_names.PLATES, "plate": Meaning(plate, labels=_names.CASES), **self.own_names},
        )
        return with_errata(result, self.places) if self.errata else result

    def plate_in_words(self, name: str) -> str:
        """As the tables name it: by the study's own label, or else the paper's."""
        labels = {**_names.CASES, **(self.names_["plate"].labels if "plate" in self.names_ else {})}
        return f"the plate “{labels.get(name, name)}”"

    def shortfall_warnings(
        self, table: Table, target: Floats | float, subject: str, advice: str
    ) -> list[Notice]:
        """A warning if any row's beta would be printed below its target."""
        shortfall = target - table["beta"]
        row = table.records()[shortfall.argmax()]
        message = (
            f"{subject} fall short of the target by up to {shortfall.max():.3f}: β is {row['beta']:.3f} for "
            f"{self.plate_in_words(row['plate'])} at the load ratio {row['load_ratio']:g}. {advice}"
        )
        return [Notice("below_target", message)] if shortfall.max() > 0.005 else []

    def _median_warnings(self, table: Table) -> list[Notice]:
        row = max(table.records(), key=lambda row: row["beta"] - row["beta_matched"])
        message = (
            "The paper's model takes the mean resistance for its median. For "
            f"{self.plate_in_words(row['plate'])} at the load ratio {row['load_ratio']:g} that gives "
            f"β = {row['beta']:.2f}, where the exact mean and COV give {row['beta_matched']:.2f}. "
            "The table has both."
        )
        notable = row["beta"] - row["beta_matched"] > _NOTABLE_OVERSTATEMENT
        return [Notice("mean_as_median", message)] if notable else []


def beta_figure(title: str, by: list[str], **options: Any) -> Figure:
    series = [Series("designs", "load_ratio", "beta", by=by)]
    return Figure("beta", title, series, x_label=RATIO_LABEL, y_label="β", caption=MODEL, **options)


def form_columns(plate: Plate, n0: Floats, rho: Floats) -> dict[str, Floats]:
    return {"beta": beta_iterative(plate, n0, rho), "beta_matched": beta_matched(plate, n0, rho)}
