"""Special functions for compiled code. `exp` and `log` are in a form that LLVM vectorises."""

import math
from typing import Any

from numba import types
from numba.extending import intrinsic

from bayes_smp._shared.compiling import compiled

_LN2 = math.log(2)
_ROUNDER = 1.5 * 2**52  # adding it leaves the nearest integer in the low bits
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
LEAST_EXPONENT = -600.0


def _bitcast(source: Any, target: Any) -> Any:
    @intrinsic
    def cast(typing_context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return cast


_bits_of = _bitcast(types.float64, types.int64)
_float_of = _bitcast(types.int64, types.float64)


@compiled
def exp(x: float) -> float:
    """eˣ to 12 digits, with x held within ±600."""
    x = min(max(x, LEAST_EXPONENT), -LEAST_EXPONENT)
    shifted = x * (1 / _LN2) + _ROUNDER
    r = x - (shifted - _ROUNDER) * _LN2
    high = 1 / 120 + r * (
        1 / 720 + r * (1 / 5040 + r * (1 / 40320 + r * (1 / 362880 + r * (1 / 3628800))))
    )
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * high))))
    return series * _float_of((_bits_of(shifted) + 1023) << 52)


@compiled
def log(x: float) -> float:
    """log x to 12 digits, for a positive x that is not subnormal."""
    bits = _bits_of(x) + (0x3FF0000000000000 - _SQRT_HALF_BITS)
    power = _float_of((bits >> 52) & 0xFFF | 0x4330000000000000) - (2.0**52 + 1023)
    mantissa = _float_of((bits & 0x000FFFFFFFFFFFFF) + _SQRT_HALF_BITS)
    s = (mantissa - 1) / (mantissa + 1)
    z = s * s
    series = 1 + z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z * (1 / 9 + z * (1 / 11 + z * (1 / 13))))))
    return power * _LN2 + 2 * s * series


@compiled
def log_gamma(x: float) -> float:
    """Return log Γ(x) by Stirling's series.

    The C library's version writes a global, which makes threads wait on each other.
    """
    product = 1.0
    while x < 8:
        product *= x
        x += 1
    z = 1 / (x * x)
    series = (1 / 12 - z * (1 / 360 - z * (1 / 1260 - z * (1 / 1680 - z / 1188)))) / x
    return (x - 0.5) * math.log(x) - x + 0.5 * math.log(2 * math.pi) + series - math.log(product)


@compiled
def incomplete_gamma(a: float, x: float, term: float) -> tuple[float, float, float, float]:
    """Regularised P(a, x), Q(a, x), P(a + 1, x) and Q(a + 1, x), given term = xᵃ e⁻ˣ / Γ(a + 1)."""
    if x < a + 4:
        step = series = x / (a + 1)
        n = a + 1
        while step > 1e-15 * series:
            n += 2  # Two terms share one division, which is the slow step.
            ratio = x / (n * (n - 1))
            series += step * ratio * (n + x)
            step *= ratio * x
        lower = term * series
        return lower + term, 1 - lower - term, lower, 1 - lower
    # Legendre's continued fraction, by its three-term recurrence.
    b = x + 1 - a
    top_before, top, bottom_before, fraction = 0.0, 1 / b, 1 / b, 0.0
    i = 0
    while abs(top - fraction) > 1e-14 * top and i < 2000:
        i += 1
        b += 2
        c = i * (a - i)
        scale = 1 / (b + c * bottom_before)
        fraction = top
        top_before, top, bottom_before = top * scale, (b * top + c * top_before) * scale, scale
    upper = term * a * top
    return 1 - upper, upper, 1 - upper - term, upper + term
