"""What each quantity may be, in functions and in studies alike."""

from relcal.base import Range

LARGEST_SLENDERNESS = 1.4

BETA = Range(0, 8)
BIAS = Range(0.1, 10)
CENTRAL_FACTOR = Range(0.001, 1e5)
COV = Range(0, 0.6, advice="Write 0.2 for 20 %")
RESISTANCE_COV = Range(0.01, 0.6)
FACTOR = Range(0.001, 1000)
LOAD_RATIO = Range(0, 100)
SAFETY_FACTOR = Range(0.1, 20)

BUCKLING_COEFFICIENT = Range(0.1, 100)
POISSON = Range(0, 0.5)
SLENDERNESS = Range(0, LARGEST_SLENDERNESS, advice="The strength curves end there")
STRESS = Range(above=0)
WIDTH_THICKNESS = Range(0, 1e4)
YIELD_LIMIT = Range(0.1, LARGEST_SLENDERNESS)
YIELD_STRAIN = Range(1e-4, 0.02, advice="Give both in one unit")
