# The three families, with canonical links, as functions of the linear predictor.

family_mean <- function(family, eta) {
  switch(family, gaussian = eta, binomial = stats::plogis(eta), poisson = exp(eta))
}

family_variance <- function(family, eta) {
  switch(family,
    gaussian = rep(1, length(eta)),
    binomial = stats::dlogis(eta),
    poisson = exp(eta)
  )
}

# (y - mu) / sqrt(v). The binomial form keeps its digits where mu rounds to 0 or 1.
pearson_residuals <- function(family, y, eta) {
  switch(family,
    gaussian = y - eta,
    binomial = (2 * y - 1) * exp((1 - 2 * y) * eta / 2),
    poisson = ifelse(y > 0, y * exp(-eta / 2), 0) - exp(eta / 2)
  )
}

# Each row's loss in the lasso's cross-validation. `eta` has a column for each lambda.
held_out_deviance <- function(family, y, eta) {
  switch(family,
    gaussian = (y - eta)^2,
    binomial = -2 * log(pmin(pmax(stats::plogis((2 * y - 1) * eta), 1e-5), 1 - 1e-5)),
    poisson = 2 * (ifelse(y > 0, y * log(y), 0) - y - y * eta + exp(eta))
  )
}
