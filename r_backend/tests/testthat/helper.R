# A shuffled, unbalanced table. x1 and x3 carry signal.
make_table <- function(seed = 1, family = "gaussian", subjects = 40, features = 6) {
  with_seed(seed, {
    table <- expand.grid(day = c(0, 2, 6, 12), subject = seq_len(subjects))
    table <- table[table$day == 0 | runif(nrow(table)) < 0.8, ]
    rows <- nrow(table)
    x <- matrix(rnorm(rows * features), rows) %*% chol(toeplitz(0.4^(seq_len(features) - 1)))
    age <- sample(30:80, subjects, replace = TRUE)[table$subject]
    eta <- 0.7 * x[, 1] - 0.5 * x[, min(3, features)] + 0.01 * (age - 55) +
      0.6 * rnorm(subjects)[table$subject]
    y <- switch(family,
      gaussian = eta + rnorm(rows),
      binomial = rbinom(rows, 1, plogis(eta)),
      poisson = rpois(rows, exp(0.3 + 0.6 * eta))
    )
    x <- t(t(x) * runif(features, 0.5, 3) + runif(features, -2, 5))
    colnames(x) <- paste0("x", seq_len(features))
    table <- data.frame(id = sprintf("S%03d", table$subject), day = table$day, y, age, x)
    `rownames<-`(table[sample(rows), ], NULL)
  })
}

# A given penalty and the simplest correlation save time where a test is about neither.
fit_table <- function(table, ..., time = "day", adjust = "age", corstr = "exchangeable",
                      lambda_ = 0.05) {
  hdigee_fit(table, "y", "id", time, adjust, corstr = corstr, lambda_ = lambda_, ...)
}

fit_ar1 <- function(table, ...) {
  fit_table(table, corstr = "ar1", ...)
}

changed <- function(table, ...) {
  replace(table, ...names(), list(...))
}

design_of <- function(fit) {
  new_design(fit$panel, fit$options, fit$state)
}

expect_refusal <- function(code, pattern) {
  testthat::expect_error(code, pattern, class = "hdigee_input_error")
}

# Expects the warning, and returns the value of `code`.
noting <- function(code, pattern) {
  testthat::expect_warning(value <- code, pattern, class = "hdigee_warning")
  value
}

expect_same_fit <- function(fit, expected) {
  parts <- c("lasso_folds", "direction_folds", "coefficients", "correlation", "fold_coefficients")
  testthat::expect_equal(fit$state[parts], expected$state[parts], tolerance = 1e-7)
}
