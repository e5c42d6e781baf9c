"""Keys as words and names as symbols, on the terminal and on the page alike."""

import re
from collections.abc import Mapping

_GREEK = dict(
    zip(
        "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi rho sigma tau phi chi psi omega "  # noqa: SIM905
        "Gamma Delta Theta Lambda Phi Psi Omega".split(),
        "αβγδεζηθκλμνξρστφχψωΓΔΘΛΦΨΩ",
        strict=True,
    )
)
_NAME = re.compile(r"([A-Za-z]+)(?:_([A-Za-z0-9_]+)|(\d+))?")
SUBSCRIPTED = re.compile(r"\b([α-ωΓ-Ω](?=_)|(?:[a-z]|[A-Z]{1,2})(?=_\w{1,2}\b))_([A-Za-z0-9]+)\b")
"""A symbol in a text, such as γ_DC or a_Q, as its letter and its subscript."""
_LABELS = {
    "beta": "β",
    "beta_check": "β by an independent estimate",
    "beta_error": "standard error of β",
    "surrogate_error": "standard error of β from the surrogate",
    "beta_min": "least β",
    "beta_max": "greatest β",
    "beta_mean": "mean β",
    "beta_std": "standard deviation of β",
    "target_beta": "target β",
    "worst_deviation": "largest distance from the target",
    "weight_below_target": "share of weight below the target",
    "pf": "failure probability",
    "pf_evidence": "risk that the evidence fails",
    "pf_after_readings": "risk that the evidence fails, given the measurements",
    "pf_cov": "COV of the failure probability",
    "proved": "proved to be the best table",
    "lower_bound": "no table has an objective below",
    "z_total_change": "change from today in the weighted total of z",
    "z_ratio_mean": "mean of the ratios of z, new over today's",
    "cost_of_failure": "expected cost of failures",
    "z_case": "z that this case needs",
    "sigma_ratio": "scatter of load over that of resistance",
    "z_optimal": "z of least cost",
    "beta_optimal": "β of least cost",
    "beta_life_safety": "floor for life safety",
    "target_error": "standard error of the optimal β",
    "calls": "calls of the limit state",
    "bootstrap": "resamples behind the 90 % intervals",
    "std": "standard deviation",
    "cov": "COV",
    "n_stopped": "tests stopped before failure",
    "n_in_tail": "tests in the part fitted",
    "n_censored": "stopped, or outside the tail",
    "sample_mean": "mean of the sample",
    "sample_std": "standard deviation of the sample",
    "aic": "AIC",
    "anderson_darling": "Anderson-Darling statistic",
}
_PREFIXES = {"rounded_": "with rounded factors", "current_": "under today's code"}
_ENDS = {"min": "least", "max": "greatest", "mean": "mean", "error": "standard error of the"}
_SYMBOL = re.compile(r"_[^_](\[.*\])?$|^[^_]{1,2}_[^_]{1,2}$")


def summary_label(key: str) -> str:
    """A key of a result's summary in plain words."""
    for prefix, words in _PREFIXES.items():
        if key.startswith(prefix):
            rest = key.removeprefix(prefix)
            if prefix == "rounded_" and _SYMBOL.search(rest):
                return f"{rest} rounded"
            return f"{summary_label(rest)} {words}"
    stem, _, end = key.rpartition("_")
    if key not in _LABELS and stem and end in _ENDS:
        return f"{_ENDS[end]} {summary_label(stem)}"
    return _LABELS.get(key) or with_capitals(in_words(key))


def known_label(key: str) -> str:
    """The words for a key of relcal's own, or else the key as it is."""
    return _LABELS.get(key, key)


def with_capitals(words: str) -> str:
    return re.sub(r"\b[Cc]ov(?=s?\b)", "COV", words).replace("weibull", "Weibull")


def in_words(key: str) -> str:
    """A key with spaces for its underscores, unless it is a symbol with a subscript, such as `k_r`."""
    if worded := re.fullmatch(r"(\w{3,})_((?:phi|gamma)_[^_])", key):
        return f"{in_words(worded[1])} {worded[2]}"
    return key if _SYMBOL.search(key) else key.replace("_", " ")


def symbol_parts(name: str) -> tuple[str, str]:
    """`gamma_DC` as γ and its subscript DC. A name that starts with no Greek letter is left as it is."""
    match = _NAME.fullmatch(name)
    if not match or match[1] not in _GREEK:
        return name, ""
    return _GREEK[match[1]], (match[2] or match[3] or "").replace("_", ",")


def axis_words(name: str) -> str:
    """An axis for a figure or a sentence, with the name that the tables use: "ξ (xi)"."""
    return f"{_GREEK[name]} ({name})" if name in _GREEK else name


def shortened(text: str, longest: int) -> str:
    """The text on one line, cut in the middle if it is too long: labels often differ only at their ends."""
    text = " ".join(text.split())
    return text if len(text) <= longest else f"{text[: longest * 2 // 3]}…{text[1 - longest // 3 :]}"


def bold_parts(text: str) -> list[str]:
    """A headline in parts, of which every second one stood between two pairs of stars."""
    return re.split(r"\*\*(\S(?:.*?\S)??)\*\*", text)


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def those_that_apply(sentences: Mapping[str, object]) -> str:
    """The sentences whose condition holds, as one text."""
    return " ".join(sentence for sentence, applies in sentences.items() if applies)
