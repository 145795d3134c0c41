"""Optimisation problems and their solvers. Nothing here knows of images or files."""
