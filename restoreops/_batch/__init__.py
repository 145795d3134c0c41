"""Many files through one task: finding them, pairing them, resuming, and reporting."""
