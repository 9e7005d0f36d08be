# What the refit's base model leaves out.

# A low and a high value for the variance of the effects that the model leaves out, from their
# restricted likelihood under a flat prior on the share of the residual variance that they explain.
missed_variance <- function(model) {
  total <- sum(model$r_rest^2)
  if (length(model$free) == 0 || total == 0) {
    return(list(low = 0, high = 0))
  }
  rest <- model$w_rest[, model$free, drop = FALSE]
  parts <- svd(rest, nv = 0)
  values <- parts$d^2
  along <- values * drop(crossprod(parts$u, model$r_rest))^2
  strongest <- max(drop(crossprod(rest, model$r_rest))^2 * model$df / (colSums(rest^2) * total), 1)
  odds <- ncol(rest) * strongest / model$df
  share <- (1:200 - 0.5) / 200 * odds / (1 + odds)
  ratio <- share / (1 - share) * model$df / sum(values)
  inflation <- 1 + outer(values, ratio)
  unexplained <- total - ratio * colSums(along / inflation)
  variance <- ratio * unexplained / model$df
  log_weights <- -(model$df * log(unexplained) + colSums(log(inflation))) / 2
  weights <- proportions(exp(log_weights - max(log_weights)))
  centre <- sum(weights * variance)
  spread <- sqrt(sum(weights * (variance - centre)^2))
  list(low = max(centre - spread, 0), high = centre + 2 * spread)
}
