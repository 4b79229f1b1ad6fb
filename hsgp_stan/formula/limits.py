"""The largest formula accepted."""

MAX_LENGTH = 100_000
"""Characters in a formula."""

MAX_DEPTH = 64
"""Levels of brackets, calls and operators inside one another. A sum of any length is one level."""

MAX_TERMS = 10_000
"""Terms after `*`, `^` and `.` are expanded."""

MAX_EXPANSION_STEPS = 2_000_000
"""Variables handled in expanding, which bounds the time even when most products are repeats."""
