"""Readers for PIP, OPB, LP and MPS files."""
