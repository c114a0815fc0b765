"""The gauge: each cell's capacity, imbalance and leak from ordinary rests and a curve of rested voltage.

The caller owns a GAUGE and a GAUGE_CELL for each cell, all zeros at first. It gives every sample to
`rests.watch_rests`. When that returns True it calls `update.take_rest`, and then `answer.answer_cell` for any
cell.

A state of charge is in ppm. A doubt is one standard deviation, and `_ppm2` is its square.
"""
