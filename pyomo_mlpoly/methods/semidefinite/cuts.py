"""How a cut is stored: a line of literals, then their number, then its kind.

Literal ``2 i`` is spin ``i``, and ``2 i + 1`` its negative. Spin 0 is always 1.
"""

MEMBERS = 5
SIZE, KIND, COLUMNS = MEMBERS, MEMBERS + 1, MEMBERS + 2

ODD = 0
"""The sum of an odd number of literals has a square of at least 1: a triangle or a pentagon."""
TIGHT = 1
"""A row says that the square is exactly 1."""
PRODUCT = 2
"""An inequality ``a @ s >= 0`` times ``1 + literal``. The line holds the form's number and the literal."""
