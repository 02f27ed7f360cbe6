"""A sum of products is the same whether or not the product is ever made."""

import random

import numpy as np
import pytest

from graph_engine.engine.program.dot_products import dot

# Step, country, scenario and draw, and then three dimensions.
LENGTHS = (3, 2, 4, 2, 5, 3, 37)


def factors(seed, low=0.0):
    dice, numbers = random.Random(seed), np.random.default_rng(seed)
    over = tuple(dice.sample([-1, -2, -3], dice.randint(1, 3)))
    shapes = [
        [length if axis - len(LENGTHS) in over or dice.random() < 0.55 else 1 for axis, length in enumerate(LENGTHS)]
        for _ in "ab"
    ]
    return *(numbers.uniform(low, 1, shape) for shape in shapes), over


@pytest.mark.parametrize("seed", range(80))
def test_any_two_shapes_give_the_sum_of_their_product(seed):
    a, b, over = factors(seed, low=-(seed % 4 == 0))
    found, expected = dot(a, b, over), (a * b).sum(over, keepdims=True)
    assert found.shape == expected.shape
    np.testing.assert_allclose(found, expected, rtol=1e-13)


@pytest.mark.parametrize("seed", range(40))
def test_a_country_has_the_same_digits_alone_as_among_others(seed):
    a, b, over = factors(seed)
    assert np.array_equal(dot(a, b, over)[:, -1:], dot(a[:, -1:], b[:, -1:], over))


def test_terms_that_cancel_give_exactly_zero():
    contrast = np.array([0.3, -0.3]).reshape(1, 1, 1, 1, 1, 2) * np.ones((7, 1))
    same = np.random.default_rng(1).uniform(1, 2, (9, 1, 1, 1, 1, 1)) * np.ones(2)
    assert not dot(contrast, same, [-1]).any()


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("seed", range(10))
def test_a_value_that_is_no_number_is_not_hidden_by_a_factor_of_zero(seed, bad):
    a, b, over = factors(seed)
    a.flat[-1] = bad
    with np.errstate(all="ignore"):
        assert np.array_equal(np.isnan(dot(a, 0 * b, over)), np.isnan((a * 0 * b).sum(over, keepdims=True)))
