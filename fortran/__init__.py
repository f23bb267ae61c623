"""Build-time tools; never installed."""
