"""The numbers that people type for "refused", "don't know" or "not measured"."""

#: These follow a short scale, as 8 and 9 follow a rating from 1 to 5.
SHORT_CODES = frozenset({7.0, 8.0, 9.0})
HIGH_CODES = frozenset(
    {float(10**digits - less) for digits in range(2, 11) for less in (1, 2, 3)}
    | {float(digit * count) for digit in "78" for count in range(2, 11)}
    | {99.9, 99.99, 999.9, 9999.9}
)
LOW_CODES = frozenset(
    {-code for code in HIGH_CODES | SHORT_CODES} | {-1.0, -2.0, -3.0, -999.25, -999.99, -32768.0}
)
#: Panel surveys count their codes down from −1. These are codes only beside others.
RUN_CODES = frozenset({-4.0, -5.0, -6.0})
