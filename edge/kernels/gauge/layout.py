"""The gauge's records."""

import numpy as np

FULL_PPM = 1_000_000
MAX_KNOTS = 64
MONTH = 125_000  # 30 days, in the ticks that the regressions count time in
TICK_MS = 20_736

ENOUGH, FEW_RESTS, FLAT_CURVE, NARROW_RANGE, BROKEN_LOG = range(5)  # why there is no capacity
NO_FINDING, UNBALANCED, WEAK, LEAKING = range(4)
FINDING_NAMES = ("none", "unbalanced", "weak", "leaking")

CURVE = np.dtype(
    [
        ("knots", "i4"),  # at least 2
        ("scale_doubt_ppm", "i4"),  # of any capacity, by where the curve's scale came from; below 2**20
        ("shape_doubt_ppm", "i4"),  # likewise, of the part of a capacity that is extrapolated
        ("temperature_mc", "i4"),  # at which it holds
        ("capacity_uah", "i4"),  # of what it was measured on, or 0
        ("full_uv", "i4"),  # on a flat curve, a charge that passes this has filled the cells; or else 0
        ("voltages_uv", "i4", MAX_KNOTS),  # rising, within 0.5 to 6 V
        ("socs_ppm", "i4", MAX_KNOTS),  # rising, within -0.25 to 1.25
        ("doubts_uv", "i4", MAX_KNOTS),  # below 2**20
    ]
)

# Running totals. What happened between two moments is their difference.
TALLY = np.dtype(
    [
        ("time_ms", "i8"),
        ("charge_uas", "i8"),
        ("hidden_ppm2", "i8"),  # the doubt of that charge, as a share of the pack's size
        ("slipped_ppm", "i8"),  # how far the state of charge has moved in silences, by the BMS or the voltage
        ("flowing_ms", "i8"),  # how long a current was counted, and with it the sensor's offset
    ],
    align=True,
)

# The pack's latest rested reading. Its voltages are in the cells.
REST = np.dtype(
    [
        ("tally", TALLY),
        ("remaining_uv", "i4"),  # how far the voltages have yet to move
        ("doubt_uv", "i4"),
        ("temperature_mc", "i4"),  # or UNKNOWN
        ("soc_ppm", "i4"),  # the BMS's own, or UNKNOWN
    ],
    align=True,
)

WATCH = np.dtype(
    [
        ("tally", TALLY),
        ("clock_ms", "i8"),  # of the latest sample, like the next four
        ("current_ua", "i4"),
        ("mean_uv", "i4"),  # 0 if no cell has been read
        ("temperature_mc", "i4"),
        ("soc_ppm", "i4"),
        ("usual_ms", "i4"),  # between samples; 0 before the first
        ("slow_ua", "i4"),  # the current over about ten minutes, which stands for the polarisation
        ("peak_ua", "i4"),  # of that
        ("resistance_nohm", "i4"),
        ("steps", "i4"),  # of the current, that the resistance rests on
        ("quiet_ms", "i4"),  # since the last load
        ("told_ms", "i4"),  # quiet_ms when this rest last gave a reading, or 0
        ("awake_ms", "i4"),  # since the last silence
        ("drawn_ppm", "i4"),  # by loads since then
        ("readings", "i4"),  # in the open reading
        ("filling", "i4"),  # 1 if the open reading is the end of a full charge
        ("marks", "i4"),  # how many of marks_uv are of this rest
        ("marks_uv", "i4", 3),  # the mean voltage at the latest three of 1, 2, 4, ... minutes
    ],
    align=True,
)

# A weighted regression of y on x and t, held as means of products, which cannot grow with time.
REGRESSORS = np.dtype(
    [
        ("weight", "i8"),
        ("xx", "i8"),
        ("xt", "i8"),
        ("tt", "i8"),
        ("share_q16", "i4"),  # one over the effective number of points
        ("x_spread", "i4"),  # these three are derived from the others
        ("t_spread", "i4"),
        ("correlation_q15", "i4"),
    ]
)
RESPONSE = np.dtype([("xy", "i8"), ("ty", "i8"), ("yy", "i8")])

# A cell's `values`. Its lead is its state of charge less the median cell's.
VOLTAGE_UV, SLOPE_PPM, TREND_PPM, LEAD_PPM = range(4)

GAUGE_CELL = np.dtype(
    [
        ("response", RESPONSE),  # of its lead, to the pack's state of charge and to time
        ("values", "i4", 4),  # rested voltage; the lead's change to full, and in a month; the lead when full
        ("mean_lead_ppm", "i4"),
        ("scatter_ppm", "i4"),  # of its lead about the regression
        ("seen_q16", "i4"),  # the share of the regression's weight in which it was read
        ("shifts_q16", "i4"),  # how often its lead has lately been moved by a balancer
        ("balanced_ms", "i4"),  # since the last rest
        ("balancing", "i4"),  # in the latest sample
    ]
)

GAUGE = np.dtype(
    [
        # The median cell's capacity: counted charge on the change in state of charge, from the anchor on.
        ("anchor_ppm", "i4"),
        ("anchor_doubt_ppm", "i4"),  # 0 if there is no anchor
        ("unit_uah", "i4"),  # what the charges are shares of
        ("votes", "i4"),  # pairs that agree, less those that do not
        ("ends_doubt_ppm", "i4"),  # of the two states of charge of a typical pair
        ("run_ppm", "i4"),  # the span of the latest pairs in one direction
        ("reach_ppm", "i4"),  # a typical such run
        ("capacity_uah", "i4"),
        ("capacity_doubt_ppm", "i4"),
        # The cells' leads.
        ("mean_soc_ppm", "i4"),
        ("mean_age", "i4"),  # in ticks
        ("rest_count", "i4"),
        ("lead_spread_ppm", "i4"),  # the cells' mean distance from the median lead
        ("medians", "i4", 4),  # of the cells' `values`
        # The records come last, since a small processor reaches the first fields in fewer instructions.
        ("rest", REST),
        ("watch", WATCH),
        ("taken_ms", "i8"),  # when the last rest was taken
        ("anchor", TALLY),
        ("pairs", REGRESSORS),
        ("charges", RESPONSE),
        ("rests", REGRESSORS),
    ],
    align=True,
)

GAUGE_ANSWER = np.dtype(
    [
        ("lack", "i4"),
        ("finding", "i4"),
        ("capacity_uah", "i4", 3),  # estimate, low, high; any number may be UNKNOWN
        ("soh_ppm", "i4", 3),
        ("relative_ppm", "i4"),
        ("imbalance_ppm", "i4"),
        ("leak_ppm", "i4"),  # in 30 days
    ]
)
