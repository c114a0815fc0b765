"""The integer core: microvolts in, health out, in arithmetic that C99 can repeat bit for bit.

Read `layout` first, then `assess`, which calls the rest. Qn means scaled by 2**n. Stored numbers are 32 bits
or narrower, and widen to 64 as they are read. A right shift rounds down, and only non-negative numbers are
divided. Each function says why nothing in it overflows.
"""
