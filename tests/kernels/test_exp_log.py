"""Exponentials and logarithms are the C library's, bit for bit, whichever numpy is installed."""

import math

import numpy as np

from fastalign1._kernels.exp_log import exponentials, logarithms


def test_the_results_are_those_of_the_math_module_and_the_input_is_kept():
    values = np.random.default_rng(0).random(20_000)[::2] * 14
    numbers = values.tolist()
    assert exponentials(values).tolist() == [math.exp(number) for number in numbers]
    assert logarithms(values).tolist() == [math.log(number) for number in numbers]
    assert values.tolist() == numbers


def test_the_logarithm_of_zero_is_minus_infinity():
    assert logarithms(np.array([0, 1])).tolist() == [-math.inf, 0]
