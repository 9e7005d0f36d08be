# Exact dependencies among a few columns, which leave their coefficients unidentified.
# With more columns than rows, each is a combination of many others, and sparsity identifies the
# model. But the data cannot say how an effect is shared between a total and its few parts.

# A matrix with a column for each dependency: the weights that make the z-scores sum to zero.
find_dependencies <- function(panel, state) {
  z <- z_score(panel$columns[, state$kept, drop = FALSE], state)
  searched <- seq_len(min(ncol(z), 2 * nrow(z)))
  # Values that were saved with six or seven digits still count as exact.
  decomposition <- qr(z[, searched, drop = FALSE], tol = 1e-6)
  spanned <- decomposition$pivot[-seq_len(decomposition$rank)]
  weights <- matrix(0, ncol(z), length(spanned))
  weights[searched, ] <- qr.coef(decomposition, z[, spanned, drop = FALSE])
  weights[is.na(weights) | abs(weights) <= 1e-4] <- 0
  weights[cbind(spanned, seq_along(spanned))] <- -1
  weights[, colSums(weights != 0) <= length(panel$subject_ids) %/% 2, drop = FALSE]
}

dependency_note <- function(dependencies, names) {
  if (ncol(dependencies) > 0) {
    paste0(
      "The columns ", listing(names[rowSums(dependencies != 0) > 0], most = 10), " are collinear, ",
      "so their own coefficients cannot be estimated. Leave one of each set out with exclude."
    )
  }
}

# Why a loading, in input units, cannot be estimated; else NULL.
dependency_reason <- function(fit, loading) {
  working <- working_loading(loading, fit$state)
  for (k in seq_len(ncol(fit$dependencies))) {
    weights <- fit$dependencies[, k]
    if (abs(sum(working[-1] * weights)) > 1e-4 * max(abs(working)) * max(abs(weights))) {
      return(paste("the columns", listing(names(fit$initial)[-1][weights != 0]), "are collinear"))
    }
  }
  NULL
}
