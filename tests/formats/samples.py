"""One small file of each format, with what it means."""

import math

from pyomo_mlpoly.formats.instance import Factor, Instance, Row, Variable

PIP = """\\ a comment: Maximize
Minimize
 cost: - 3 x#1 y^2 + 2.5 x#1 * z
  + n - 7
Subject to
 row@0: x#1 y + z >= 1
 2 n - f
  <= 4
 y + z = 1
Bounds
 -2 <= n <= 5
 f free
Binaries
 x#1 y z
Generals
 n
End
"""

OPB = """* #variable= 3 #constraint= 2
* a comment: min: +1 x9 ;
min: +3 x1 ~x2 -2 x3 ;
+1 x1 +1 x2 x3
 >= 1 ;
-4 ~x3 +1 x2 = -3 ;
"""

BOTH_TRIANGLES = """NAME both
ROWS
 N  cost
COLUMNS
    a  cost  1
    b  cost  1
RHS
BOUNDS
 BV BND  a
 BV BND  b
QUADOBJ
    a  b  -3
    b  a  -3
ENDATA
"""

_X, _Y, _Z, _N, _F, _X1, _X2, _X3 = map(Factor, ("x#1", "y", "z", "n", "f", "x1", "x2", "x3"))
_BINARY = Variable(binary=True)

MEANING = {
    ".pip": Instance(
        {
            **dict.fromkeys(("x#1", "y", "z"), _BINARY),
            "n": Variable(-2, 5, integer=True),
            "f": Variable(-math.inf, math.inf),
        },
        Row("cost", [(-3, (_X, Factor("y", 2))), (2.5, (_X, _Z)), (1, (_N,)), (-7, ())]),
        False,
        [
            Row("row@0", [(1, (_X, _Y)), (1, (_Z,))], lower=1),
            Row(None, [(2, (_N,)), (-1, (_F,))], upper=4),
            Row(None, [(1, (_Y,)), (1, (_Z,))], 1, 1),
        ],
    ),
    ".opb": Instance(
        dict.fromkeys(("x1", "x2", "x3"), _BINARY),
        Row(None, [(3, (_X1, Factor("x2", complemented=True))), (-2, (_X3,))]),
        False,
        [
            Row(None, [(1, (_X1,)), (1, (_X2, _X3))], lower=1),
            Row(None, [(-4, (Factor("x3", complemented=True),)), (1, (_X2,))], -3, -3),
        ],
    ),
}
TEXT = {".pip": PIP, ".opb": OPB}


def changed(text, old, new):
    assert old in text
    return text.replace(old, new)
