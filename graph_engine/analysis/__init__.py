"""Questions asked of batches of runs."""
