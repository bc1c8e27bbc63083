"""Where a peak lies between the values that were measured."""

from typing import Any


def peak_shift(before: Any, top: Any, after: Any) -> Any:
    """In steps from the `top`, by a parabola through three neighbours. They are numbers, or arrays of them."""
    return (after - before) / (2 * (2 * top - before - after) + 1e-30)
