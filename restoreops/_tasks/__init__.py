"""The public tasks: each checks its arguments, states a problem, hands it over and reports."""
