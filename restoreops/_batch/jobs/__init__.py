"""The tasks as jobs on files: one module for each kind of data."""
