"""Limits on formulas. They are far above real use, and keep a slip from exhausting the machine."""

MOST_CHARACTERS = 5_000_000
MOST_NESTING = 50
MOST_TOKENS_IN_CALL = 400
MOST_DEPTH_IN_CALL = 205  # the longest sum of columns that a call can hold
MOST_TERMS = 5_000_000  # counted each time that `.` or group() is expanded
MOST_PRODUCTS = 200_000  # interaction terms, and the columns that terms expand to
MOST_BASIS_COLUMNS = 1_000  # the degree or df of a polynomial or spline
MOST_LEVELS = 10_000  # of a categorical, whose coding has their square
