"""Versions of `exp`, `log` and `cos` that give the same bits on every host.

NumPy's and the C library's differ in the last place from one processor to the next, which could
turn a draw. These use only the operations that IEEE 754 rounds in one way. They are good to about
one part in 10^14. Each brings its argument into a small range, and sums a power series there.
"""

from math import factorial

import numpy as np

from slotcast.model.networks.pairs import FloatArray

LN2, LN10 = 0.6931471805599453, 2.302585092994046
_EXP = [1 / factorial(power) for power in range(14)]
_ATANH = [2 / (2 * power + 1) for power in range(11)]
_COS = [(-1) ** power / factorial(2 * power) for power in range(15)]


def exp(x: FloatArray) -> FloatArray:
    x = np.clip(x, -700, 700)
    doublings = np.rint(x / LN2)
    return np.ldexp(_series(_EXP, x - doublings * LN2), doublings.astype(np.int32))


def log(x: FloatArray) -> FloatArray:
    """Return the natural logarithm of numbers above 0."""
    doublings = np.frexp(x * np.sqrt(2))[1] - 1
    near_one = np.ldexp(x, -doublings)
    ratio = (near_one - 1) / (near_one + 1)
    return np.asarray(ratio * _series(_ATANH, ratio * ratio) + doublings * LN2)


def cos(x: FloatArray) -> FloatArray:
    x = x - np.rint(x / (2 * np.pi)) * (2 * np.pi)
    return _series(_COS, x * x)


def from_decibels(decibels: FloatArray | float) -> FloatArray:
    return exp(np.asarray(decibels) * (LN10 / 10))


def _series(coefficients: list[float], x: FloatArray) -> FloatArray:
    total = np.full_like(x, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total *= x
        total += coefficient
    return total
