"""Files and frames in, one checked and sorted `Panel` out."""
