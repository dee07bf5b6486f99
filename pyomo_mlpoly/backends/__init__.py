"""HiGHS, GLPK, CBC, SCIP and a tree of our own over the LP solver of HiGHS, behind one protocol."""
