"""Readers for PIP, LP, MPS, QPS, QPLIB, OPB, WCNF and QS files, plain or compressed."""
