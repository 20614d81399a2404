"""A line search that maximises a concave function of one price, from its values and slopes.

It steps uphill, ever further, until the slope changes sign. The maximum is then bracketed by a `low` price with a
positive slope and a `high` price with a negative one. A concave function lies below its tangents, so the point where
those two cross says how much can still be gained. The search stops when that is within a tolerance.

The caller evaluates the function. It keeps the dispatch behind each value in a table of three rows: one for each end
of the bracket, and `row` for the price that is being tried.
"""

import math

from cgrasp_lab.solvers.jit import Record, lightly_compiled, record

# No price below `floor` is tried. A slope within `level` counts as zero. An end's row is -1 until it is found.
BRACKET = record(
    "low high low_slope high_slope low_value high_value best best_price step floor level",
    "low_row high_row row turn",
)
ROWS = 3
SUM_OF_ROWS = 3  # 0 + 1 + 2; less the two ends' rows, this leaves the free one
# A slope of this many roundings is a constraint that holds. It is more than the bounds give away for two
# prices, and less than the slack that a dispatch is allowed.
LEVEL = 3
GROWTH = 4  # of the step, until the maximum is bracketed
MAX_STEPS = 40  # by then the price has grown 10²⁴-fold
MAX_TURNS = 150


@lightly_compiled
def open_bracket(bracket: Record, step: float, floor: float, rounding: float) -> None:
    bracket.low_row = bracket.high_row = -1
    bracket.row = bracket.turn = 0
    bracket.best = -math.inf
    bracket.step = step
    bracket.floor = floor
    bracket.level = LEVEL * rounding


@lightly_compiled
def narrow(bracket: Record, price: float, slope: float, value: float, tolerance: float) -> float:
    """Takes in the function's slope and value at `price`. Returns the next price to try, or NaN when done."""
    if value > bracket.best:
        bracket.best = value
        bracket.best_price = price
    row = bracket.row
    bracket.turn += 1
    if slope > 0:
        bracket.low = price
        bracket.low_slope = slope
        bracket.low_value = value
        bracket.low_row = row
    else:
        bracket.high = price
        bracket.high_slope = slope
        bracket.high_value = value
        bracket.high_row = row
    is_open = bracket.low_row < 0 or bracket.high_row < 0
    if abs(slope) <= bracket.level or (is_open and bracket.turn > MAX_STEPS) or (slope < 0 and price <= bracket.floor):
        bracket.low_row = bracket.high_row = row
        return math.nan
    if is_open:
        bracket.row = 1 - row
        bracket.step *= GROWTH
        return float(max(bracket.floor, price + math.copysign(bracket.step, slope)))
    bracket.row = SUM_OF_ROWS - bracket.low_row - bracket.high_row
    width = bracket.high - bracket.low
    fall = bracket.low_slope - bracket.high_slope
    crossing = (bracket.high_value - bracket.low_value - bracket.high_slope * width) / fall
    if bracket.low_value + bracket.low_slope * crossing - bracket.best <= tolerance or bracket.turn > MAX_TURNS:
        return math.nan
    # Two steps take turns. The secant is exact on a parabola, and the tangents' crossing is exact at a kink.
    trial: float = bracket.low + (width * bracket.low_slope / fall if bracket.turn % 2 else crossing)
    return trial if bracket.low < trial < bracket.high else bracket.low + width / 2


@lightly_compiled
def high_share(bracket: Record) -> float:
    """The share of the high end's dispatch in the mixture of both ends whose slope is zero."""
    if bracket.low_row == bracket.high_row:
        return 0.0
    return bracket.low_slope / (bracket.low_slope - bracket.high_slope)  # type: ignore[no-any-return]
