"""Plots of a fit or a result. Each draws on `ax`, or on a new figure, and returns the axes."""

from .findings import forest, volcano
from .samples import pca, scores
from .tuning import criterion, lasso_cv

__all__ = ["criterion", "forest", "lasso_cv", "pca", "scores", "volcano"]
