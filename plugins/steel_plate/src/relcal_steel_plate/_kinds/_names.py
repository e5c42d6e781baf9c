"""The words for the keys, tables and columns of the kinds' results."""

from relcal.base import Meaning

_Names = dict[str, str | Meaning]

METHODS = {"one_update": "one update"}
CASES = {
    "both_korea": "both edges, Korea",
    "both_japan": "both edges, Japan",
    "one_korea": "one edge, Korea",
    "one_japan": "one edge, Japan",
}
_PARTS = {"resistance": "the resistance", "dead": "dead load", "live": "live load"}
_FACTORS = {
    "phi": "φ, on the resistance",
    "gamma_d": "γ_D, on dead load",
    "gamma_l": "γ_L, on live load",
}
PLATES: _Names = {
    "paper_differs": "The paper prints some numbers wrongly",
    "mean_as_median": "The paper's model overstates β",
    "method": Meaning("method", labels={"form": "FORM"}),
    "load_ratio": "mean live over mean dead load",
    "n0": Meaning("central safety factor", symbol="n_0"),
    "beta": "β in the paper's model",
    "beta_matched": "β with the exact mean and COV",
    "statistics": "The plates' statistics; a bias is the mean over the nominal value",
    **{f"{part}_bias": f"bias of {words}" for part, words in _PARTS.items()},
    **{f"{part}_cov": f"COV of {words}" for part, words in _PARTS.items()},
}
BETA: _Names = {
    "designs": "The reliability of each design",
    "safety_factor": "nominal safety factor",
    "beta_normal": "β if all is normal",
    "beta_approximate": "β by the lognormal closed form",
}
MEAN_FACTORS: _Names = {
    "factors": "The factors on mean values, and what they deliver",
    "below_target": "Factors that are not converged miss the target",
    "factors.method": Meaning("how the factors are found", labels=METHODS),
    "target": "target β",
    "beta_min": "least β that any method's factors deliver",
    "beta_max": "greatest β that any method's factors deliver",
    "phi": "on mean resistance",
    "gamma_d": Meaning("on mean dead load", symbol="γ_D"),
    "gamma_l": Meaning("on mean live load", symbol="γ_L"),
}
CODE: _Names = {
    "factors": "The factors on nominal values",
    "factors_by": Meaning("how the factors are derived", labels=METHODS),
    "factor": Meaning("factor", labels=_FACTORS),
    "derived": "as derived here",
    "adopted": "as adopted and assessed",
    "safety_factors": "The safety factor that the adopted factors come to",
    "nominal_load_ratio": "nominal live over dead load",
    "safety_factor": "equivalent safety factor",
    "designs": "What the adopted factors deliver",
}
STRENGTH: _Names = {
    "width_thickness_max": "greatest b / t that the curves cover",
    "strength": "The plate's ultimate stress",
    "width_thickness": "width over thickness, b / t",
    "slenderness": "slenderness λ",
    "code": "share of yield, by the code",
    "post_buckling": "share of yield, post-buckling",
    "code_stress": "stress by the code",
    "post_buckling_stress": "stress, post-buckling",
}
