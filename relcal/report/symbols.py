"""Names as a code would print them: `gamma_DC` as γ with the subscript DC."""

import re

_GREEK = dict(
    zip(
        "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi rho sigma tau phi chi psi omega "  # noqa: SIM905
        "Gamma Delta Theta Lambda Phi Psi Omega".split(),
        "αβγδεζηθκλμνξρστφχψωΓΔΘΛΦΨΩ",
        strict=True,
    )
)
_NAME = re.compile(r"([A-Za-z]+)(?:_([A-Za-z0-9_]+)|(\d+))?")


def symbol_parts(name: str) -> tuple[str, str]:
    """The symbol and its subscript. A name that starts with no Greek letter is left as it is."""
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
