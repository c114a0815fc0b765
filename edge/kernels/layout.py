"""The records that the kernels read and write, and the meaning of their indices.

Health is in parts per million of the first capacity, and life in centicycles, hundredths of a cycle.
"""

from typing import Any

import numpy as np

from edge.kernels.free_fit import SCRATCH_SIZE

Record = Any  # one element of an array that has one of the dtypes below

UNKNOWN = -(2**31)  # in place of an input that was not measured, or of an answer that cannot be given

MIN_POINTS = 3
MAX_POINTS = 64
MAX_INDUCING = 256
MAX_CYCLE = 1_000_000
MAX_OUTPUT = 2**27  # what a regressor's outputs and an interval's half width saturate at
FULL_HEALTH_PPM = 1_000_000

OK, COUNT_MISMATCH, OUT_OF_RANGE, BAD_WINDOW = range(4)
STATUS_NAMES = ("ok", "count_mismatch", "out_of_range", "bad_window")

# What is measured of one window, in Q6 microvolts. LEVEL and LAST are the mean and the last voltage, less
# the cut-off voltage. DROP and BEND are the fitted circuit's two amplitudes, turned to be uncorrelated.
LEVEL, DROP, BEND, LAST = range(4)
MEASURES = 4

# Features: LEVEL, DROP and BEND, then these. The changes follow the measures' order.
TEMPERATURE, LOG_CYCLE, CHANGES, RECENT_RATE = 3, 4, 5, 9
FEATURE_NAMES = (
    *("level", "drop", "bend", "temperature", "cycle"),
    *("sum_delta_v", "delta_drop", "delta_bend", "delta_v_last", "recent_rate"),
)
FEATURES = len(FEATURE_NAMES)

# A model has three regressors, its heads. Each reads more of the features than the one before.
VOLTAGES, COUNTED, TRACKED = range(3)
HEADS = 3
HEAD_FEATURES = (LOG_CYCLE, CHANGES, FEATURES)

# The VOLTAGES head gives health, remaining life and age. The others give health and total life.
HEALTH, LIFE, AGE = range(3)
OUTPUTS = 3
HEAD_OUTPUTS = (3, 2, 2)

# The covariance is tabulated like a floating-point number: 32 even steps to each doubling of its argument.
COVARIANCE_STEP_BITS = 5
COVARIANCE_SIZE = 27 * 32 + 1

_FREE_FIT_SIZE = 2 + SCRATCH_SIZE * (3 + MAX_POINTS) + SCRATCH_SIZE * (SCRATCH_SIZE - 1)

TABLES = np.dtype(
    [
        ("points", "i4"),
        ("inducing_points", "i4"),  # 0 for robust linear regression
        ("uses_history", "i4"),  # 0 for a snapshot model, which has the VOLTAGES head alone
        ("knows_life", "i4"),
        ("fits_freely", "i4"),
        # The windows that the model takes. Each range is a pair: lowest, highest.
        ("cutoff_uv", "i4"),  # the usual one, or UNKNOWN
        ("cutoff_ua", "i4"),
        ("noise_uv", "i4"),  # the rise from one sample to the next that noise can explain
        ("cutoff_range_uv", "i4", 2),
        ("cutoff_range_ua", "i4", 2),
        ("temperature_range_mc", "i4", 2),
        ("measure_range_q6", "i4", (LAST, 2)),
        ("max_variance_q15", "i4"),
        # The circuit. Rows act on the voltages less the last one.
        ("shape_q20", "i4", (3, MAX_POINTS)),  # to LEVEL, DROP and BEND; a row's magnitudes sum to 1 at most
        ("circuit_q12", "i4", (3, MAX_POINTS)),  # to the OCV and the fast and slow amplitudes
        ("time_constants_ms", "i4", 2),
        ("free_fit", "i4", _FREE_FIT_SIZE),
        # History.
        ("smoothing_cycles", "i4", MEASURES),
        ("slow_smoothing_cycles", "i4"),
        ("reference_cycles", "i4"),
        ("new_cycle", "i4"),  # a cell first seen by this cycle is tracked from new; -1 if none is
        ("same_temperature_mc", "i4"),
        # The regressors.
        ("feature_range", "i4", (FEATURES, 2)),
        ("feature_gain_q15", "i4", FEATURES),
        ("intercepts", "i4", (HEADS, OUTPUTS)),
        ("slopes", "i4", (HEADS, OUTPUTS, FEATURES)),
        ("stretch", "i2", (HEADS, FEATURES)),  # half a feature's range, in the distance unit
        ("inducing", "i2", (HEADS, FEATURES, MAX_INDUCING)),
        ("weights", "i4", (HEADS, OUTPUTS, MAX_INDUCING)),
        ("covariance_q16", "u2", COVARIANCE_SIZE),
        ("variance_factor", "i2", MAX_INDUCING * (MAX_INDUCING + 1) // 2),  # a lower triangle, row by row
        ("variance_shifts", "u1", MAX_INDUCING),
        # Intervals: (base + growth * wear) * (1 + doubt * variance) on either side.
        ("interval_base", "i4", (HEADS, OUTPUTS)),
        ("interval_growth_q12", "i4", (HEADS, OUTPUTS)),
        ("interval_doubt", "i4", (HEADS, OUTPUTS)),
        # When the count loses trust, as multiples of the age's half interval.
        ("mismatch_q8", "i4"),  # the status changes
        ("mismatch_ramps_q8", "i4", (2, 2)),  # HEALTH and LIFE pass to the VOLTAGES head: start, end
        ("younger_discount_q8", "i4"),  # at most 1; scales the mismatch of a cell that looks younger
        ("used_age", "i4"),  # centicycles beyond its count at which a supposedly new cell counts as used
    ],
    align=True,
)

# The process is evaluated for a block of inducing points at a time: loops of a fixed length over adjacent
# numbers become vector instructions. Points that only fill up a block have no weight.
BLOCK = 64
MAX_BLOCKS = MAX_INDUCING // BLOCK

# What the kernels are given: the process's tables rearranged by `records`, and then the stored ones.
LOADED_TABLES = np.dtype(
    [
        ("inducing_blocks", "i2", (MAX_BLOCKS, HEADS, FEATURES, BLOCK)),
        ("weight_blocks", "i4", (MAX_BLOCKS, HEADS, OUTPUTS, BLOCK)),
        ("variance_blocks", "i2", (MAX_BLOCKS, MAX_INDUCING, BLOCK)),  # columns, row, column in the block
        ("covariance_pairs", "u4", COVARIANCE_SIZE - 1),  # each entry, and the next in the upper half
        *((name, TABLES[name]) for name in TABLES.names or ()),
    ],
    align=True,
)

WINDOW = np.dtype(
    [
        ("voltages_uv", "i4", MAX_POINTS),
        ("temperature_mc", "i4"),
        ("cycle", "i4"),
        ("cutoff_uv", "i4"),  # UNKNOWN stands for the model's usual one
        ("cutoff_ua", "i4"),
        ("disturbed", "i4"),  # 1 if the cell is known not to have rested freely, as when it was balanced
    ]
)

# All zeros is a cell that has not been seen.
HISTORY = np.dtype(
    [
        ("rests", "i4"),  # in the present smoothing
        ("first_cycle", "i4"),
        ("last_cycle", "i4"),
        ("smoothed_q6", "i4", MEASURES),
        ("temperature_mc", "i4"),
        ("slow_level_q6", "i4"),
        ("slow_lag_q4", "i4"),  # how many cycles the slow level is behind
        ("reference_rests", "i4"),
        ("reference_q6", "i4", MEASURES),
        ("reference_temperature_mc", "i4"),
        ("used_when_new", "i4"),  # 1 if the voltages showed a used cell while its count showed a new one
    ]
)

ANSWER = np.dtype(
    [
        ("status", "i4"),
        ("soh_ppm", "i4", 3),  # estimate, low, high
        ("rul_centicycles", "i4", 3),
        ("ocv_uv", "i4"),
        ("resistances_uohm", "i4", 3),  # Ro, Re, Rc
        ("capacitances_mf", "i4", 2),  # Ce, Cc
    ]
)

SCRATCH = np.dtype(
    [
        ("places_q12", "u4", BLOCK),
        ("covariance_pairs", "u4", BLOCK),
        ("covariances_q15", "i2", (MAX_BLOCKS, BLOCK)),
        ("variance_totals", "i4", MAX_INDUCING),
        ("totals_q16", "i8", OUTPUTS),
        ("positions", "i4", FEATURES),
        ("measures_q6", "i4", MEASURES),
        ("features", "i4", FEATURES),
        ("scaled_q15", "i4", FEATURES),
        ("outputs", "i4", (HEADS, OUTPUTS)),
        ("free_fit", "i4", SCRATCH_SIZE),
    ]
)
