import math
import pickle

import numpy as np
import pytest

from relcal.expression.degree import degree
from relcal.expression.expression import call, number, symbol
from relcal.expression.opaque import OpaqueFunction
from relcal.expression.parser import parse
from relcal.reliability.limit_state import Abilities, Formula


class Product(OpaqueFunction):
    def __init__(self, scale=1.0):
        self.scale, self.points = scale, 0

    def at(self, points):
        self.points += len(points)
        return self.scale * points[:, 0] * points[:, 1] ** 2


def formula(function, text="2 * m - x"):
    return parse(text).substitute({"m": call(function, parse("3 * x"), symbol("y"))})


def test_value_and_derivatives_follow_the_chain_rule():
    g, at = formula(Product()), {"x": np.array([1.0, 2.0]), "y": 5.0}
    assert g.evaluate(at) == pytest.approx([149, 298])
    assert g.derivative("x").evaluate(at) == pytest.approx(149)
    assert g.derivative("y").derivative("y").evaluate(at) == pytest.approx([12, 24], rel=1e-5)


def test_two_functions_of_the_same_inputs_stay_apart_also_when_pickled():
    first, second = (call(Product(scale), symbol("x"), symbol("y")) for scale in (1, 10))
    g = parse("a - b").substitute({"a": first, "b": second})
    assert pickle.loads(pickle.dumps(g)).evaluate({"x": 2, "y": 1}) == -18


def test_nothing_is_proved_of_a_call():
    g = formula(Product(), "min(m, 1)")
    assert np.isnan(g.bounds({"x": (1, 2), "y": (1, 2)})).all()
    assert degree(g, ["y"]) == math.inf
    abilities = Abilities.of(Formula(g))
    assert (abilities.formula, abilities.exact, abilities.costly) == (None, False, True)


def test_the_function_is_called_only_to_evaluate_and_never_with_nan():
    function = Product()
    g = formula(function).substitute({"x": number(1), "y": number(2)})
    assert function.points == 0
    assert g.evaluate({}) == 23
    assert np.isnan(formula(function).evaluate({"x": np.nan, "y": 1}))
    assert function.points == 1
