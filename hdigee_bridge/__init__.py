"""De-biased inference for high-dimensional generalized estimating equations."""
