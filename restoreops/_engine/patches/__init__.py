"""Priors on the patches of signals with any number of axes and channels."""
