"""The kinds of study."""

from relcal_steel_plate._kinds.beta import read_beta
from relcal_steel_plate._kinds.code import read_code
from relcal_steel_plate._kinds.common import Kind
from relcal_steel_plate._kinds.factors import read_factors
from relcal_steel_plate._kinds.strength import read_strength

KINDS = {
    "steel_plate_beta": Kind(read_beta, errata=("t2", "t5", "s5_1")),
    "steel_plate_code": Kind(read_code, errata=("t2", "s5_3")),
    "steel_plate_factors": Kind(read_factors, errata=("t2", "t6", "t7", "t8")),
    "steel_plate_strength": Kind(read_strength),
}
