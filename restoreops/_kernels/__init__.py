"""Compiled loops on plain arrays, and the threads that run them. No policy lives here."""
