"""Contract checks for plugin authors. Each is a plain function that raises `ContractError`."""

from relcal.testing.contract import ContractError
from relcal.testing.distribution import check_distribution
from relcal.testing.format import check_format
from relcal.testing.limit_state import check_limit_state
from relcal.testing.method import check_method
from relcal.testing.optimiser import check_optimiser

__all__ = [
    "ContractError",
    "check_distribution",
    "check_format",
    "check_limit_state",
    "check_method",
    "check_optimiser",
]
