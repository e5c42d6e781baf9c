"""The words for the keys, tables and columns of the kinds' results."""

from relcal.base import Meaning
from relcal_rc_material.sections import UNITS

_Names = dict[str, str | Meaning]

STRESS = {"SI": "MPa", "kgf": "kgf/cm²"}
LAYOUTS = {"four_side": "on four faces", "two_side": "on two faces"}
_NOT_YIELDED = {"steel_not_yielded": "The steel is assumed to yield, but does not always"}
MECHANICAL_RATIO = (
    "The mechanical reinforcement ratio is the steel's area over the concrete's, times the steel's strength "
    "over the concrete's."
)
_FORMATS = {"nominal": "unfactored", "member": "by member factor", "material": "by material factors"}


def of_sections(units: str) -> _Names:
    return {
        **_NOT_YIELDED,
        "sections": "sections",
        "fck": Meaning("concrete strength", unit=STRESS[units], symbol="f_ck"),
        "fy": Meaning("steel strength", unit=STRESS[units], symbol="f_y"),
        "rho": "steel ratio",
        "alpha": "tension steel over the balanced amount",
        "rho_compression": Meaning("ratio of compression steel", symbol="ρ′"),
        "alpha_compression": Meaning("compression steel over balanced amount", symbol="α′"),
        "layout": Meaning("bars", labels=LAYOUTS),
        "force_ratio": "axial force over f_ck b h",
        "phi": "equivalent member factor",
        "phi_min": "least equivalent factor",
        "phi_max": "greatest equivalent factor",
        "phi_mean": "mean equivalent factor",
    }


def of_interaction(units: str) -> _Names:
    force, moment = UNITS[units].force, f"{UNITS[units].force} m"
    return {
        **of_sections(units),
        "force_unit": "unit of force",
        "moment_unit": "unit of moment",
        "beyond_capacity": "Some columns cannot carry the axial force",
        "sections_with_dip": "sections with a dip under the member factor",
        "moments": "The design moment at each axial force",
        "diagram": "The points of the interaction diagrams",
        "P": Meaning("design axial force", unit=force),
        **{f"P_{name}": Meaning(f"force, {words}", unit=force) for name, words in _FORMATS.items()},
        **{f"M_{name}": Meaning(f"moment, {words}", unit=moment) for name, words in _FORMATS.items()},
    }


COLUMNS: _Names = {
    "bending_phi_min": "least equivalent factor in pure bending",
    "bending_phi_max": "greatest equivalent factor in pure bending",
    "phi_compression": Meaning("φ in pure compression", symbol="φ"),
    "e_at_min": "eccentricity e / h of the least",
    "phi_bending": Meaning("φ in pure bending", symbol="φ"),
    "curves": "The equivalent factor at each eccentricity",
    "eccentricity": "eccentricity over depth, e / h",
    "phi_member": Meaning("φ of the code", symbol="φ"),
}
DUCTILITY: _Names = {
    "no_yield": "The concrete may crush before the steel yields",
    "ductility": "curvature ductility",
    "ductility_min": "least curvature ductility",
    "ductility_max": "greatest curvature ductility",
    "yield_curvature": "curvature at yield, times depth",
    "ultimate_curvature": "curvature at crushing, times depth",
}
FIT: _Names = {
    **_NOT_YIELDED,
    "factor_above_one": "A factor would raise a material's strength",
    "start_decides": "The answer depends on where the search starts",
    "method": Meaning("method", labels={"joint": "one fit to all", "per_section": "a search for each"}),
    "phi_s": "factor on steel",
    "phi_c": "factor on concrete",
    "rounded_phi_s": "factor on steel, rounded",
    "rounded_phi_c": "factor on concrete, rounded",
    "joint_phi_s": "factor on steel, by one joint fit",
    "joint_phi_c": "factor on concrete, by one joint fit",
    "worst_deviation": "largest miss of a member factor",
    "rounded_worst_deviation": "largest miss with the rounded factors",
    "flexure_sections": "sections in flexure",
    "compression_sections": "sections in compression",
    "actions": "What the unrounded factors amount to",
    "action": "what the section resists",
    "target": "member factor to imitate",
    "flexure": "The sections in flexure",
    "compression": "The sections in compression",
    "mechanical_ratio": "mechanical reinforcement ratio",
    "own_phi_s": "its own factor on steel",
    "own_phi_c": "its own factor on concrete",
    "search": "The sections' own factors, which are averaged",
    "factor": Meaning("factor", labels={"phi_s": "φ_s, on steel", "phi_c": "φ_c, on concrete"}),
    "min": "least",
    "max": "greatest",
    "mean": "mean",
}
STATISTICS: _Names = {
    **{
        f"{action}_{key}": words.format(action)
        for action in ("flexure", "compression")
        for key, words in {
            "bias": "mean bias in {}",
            "cov": "mean COV in {}",
            "bias_without_scatter": "bias in {} at the mean strengths",
        }.items()
    },
    "statistics": "How bias and COV vary over the sections",
    "action": "what the section resists",
    "statistic": Meaning("statistic", labels={"cov": "COV"}),
    "mean": "mean",
    "std": "standard deviation",
    "min": "least",
    "max": "greatest",
    "curves": "Bias and COV by the amount of steel",
    "mechanical_ratio": "mechanical reinforcement ratio",
    "bias": "mean over nominal strength",
    "cov": "COV of the strength",
}
LOAD_FACTORS: _Names = {
    "best_phi": "best φ for the given load factors",
    "adopted_phi": "adopted φ",
    "load_factor_scale": "scale of the load factors",
    "before": "before scaling",
}
