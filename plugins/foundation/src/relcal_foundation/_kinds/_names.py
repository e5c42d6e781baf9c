"""The words for the keys, tables and columns of the kinds' results."""

from relcal.base import Meaning

_Names = dict[str, str | Meaning]

_TESTS = {
    "shallow_clay": "footing on clay, laboratory tests",
    "shallow_sand": "footing on sand, laboratory tests",
    "shallow_spt": "footing, standard penetration test",
    "shallow_cpt": "footing, cone penetration test",
    "deep_clay": "pile in clay, laboratory tests",
    "deep_sand": "pile in sand, laboratory tests",
    "deep_spt": "pile, standard penetration test",
    "deep_cpt": "pile, cone penetration test",
    "deep_load_test": "pile, load test",
}
_LARGE_COV = {"large_cov": "A COV is too large for the closed form"}
_GRAVITY: _Names = {
    **_LARGE_COV,
    "resistance": Meaning("foundation and its test", labels=_TESTS),
    "scatter": "place in the COV's range",
    "live_to_dead": "nominal live over dead load",
    "bias": "mean over nominal resistance",
    "cov": "COV of the resistance",
}
METHODS = {
    "closed_form": "the closed form",
    "form": "FORM",
    "sorm": "SORM",
    "monte_carlo": "Monte Carlo",
    "importance": "importance sampling",
    "line": "line sampling",
    "subset": "subset simulation",
    "simulation": "simulation",
}
PHI: _Names = {
    **_GRAVITY,
    "factors": "The resistance factor φ that meets the target",
    "methods": "methods compared",
    "closed_form_inaccurate": "The closed form is not accurate here",
    **{f"phi_{method}": Meaning(f"φ by {words}", symbol="φ") for method, words in METHODS.items()},
}
FOSM: _Names = {
    **_GRAVITY,
    "factors": "The FOSM resistance factors, and what they deliver",
    "codes": "Beside the codes' φ, which go with their own load factors",
    "method": Meaning("method", labels=METHODS),
    "designs": "Each resistance at each load ratio",
    "alpha": "separation coefficient",
    "gamma_dead": Meaning("factor on dead load", symbol="γ_D"),
    "gamma_live": Meaning("factor on live load", symbol="γ_L"),
    "phi": "φ by FOSM",
    "beta": "β",
    "beta_min": "least β",
    "beta_max": "greatest β",
    "phi_required": Meaning("φ that meets the target", symbol="φ"),
    "aashto_low": "AASHTO, least",
    "aashto_high": "AASHTO, greatest",
    "mot_nrc": "Ontario (MOT) and Canada (NRC)",
}
LOADS: _Names = {
    **_LARGE_COV,
    "alpha_below_least": "The separation coefficient is too low",
    "factors": "The FOSM load factors, beside those of eight codes",
    "loads": "loads",
    "load": "load",
    "bias": "mean over nominal load",
    "cov": "COV of the load",
    "beta": "β for this load",
    "resistance_cov": "COV of the resistance",
    "alpha": "separation coefficient",
    "factor": "load factor",
    "codes_low": "least of the codes",
    "codes_high": "greatest of the codes",
}
CODES: _Names = {
    "source": "source",
    "code": "code and edition",
    "load_factors": "Load factors",
    "load": Meaning("load", labels={"dead_beneficial": "dead, where it helps"}),
    "ultimate_low": "ultimate, least",
    "ultimate_high": "ultimate, greatest",
    "gravity": "under gravity alone",
    "service": "in service",
    "notes": "Notes on the load factors",
    "note": "note",
    "resistance_factors": "Resistance factors",
    "case": "foundation and its test",
    "phi": "resistance factor",
    "phi_inferred_strength": Meaning("φ if strength is from SPT or CPT", symbol="φ"),
    "soil_divisors": "Codes that divide the soil's strength",
    "strength": "strength that is divided",
    "soil_divisors.low": "least divisor",
    "soil_divisors.high": "greatest divisor",
    "soil_covs": "Published COVs of soils",
    "soil_covs.of": "property of the soil",
    "model_covs": "Published COVs of capacity models",
    "model_covs.of": "model of the capacity",
    "low": "least COV",
    "high": "greatest COV",
    "mean": "mean COV",
}
