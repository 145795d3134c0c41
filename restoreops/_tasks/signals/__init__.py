"""Undoing the integration of one-dimensional signals."""
