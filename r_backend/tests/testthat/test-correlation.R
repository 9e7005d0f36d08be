# Residuals that are the outcome itself, for subjects seen at the given times.
correlation_of <- function(residuals, times, corstr, lag = "visit") {
  panel <- list(
    outcome = c(t(residuals)), columns = matrix(0, length(residuals), 0), adjust_count = 0,
    offset = numeric(length(residuals)), subject = c(t(row(residuals))),
    time = rep_len(times, length(residuals))
  )
  options <- list(family = "gaussian", corstr = corstr, lag = lag)
  estimate_correlation(new_design(panel, options, list(kept = integer())), 0)
}

draw_residuals <- function(correlation, subjects = 200) {
  with_seed(1, matrix(rnorm(subjects * nrow(correlation)), subjects) %*% chol(correlation))
}

test_that("exchangeable and unstructured are means of products", {
  residuals <- draw_residuals(toeplitz(c(1, 0.5, 0.2)))
  products <- crossprod(residuals) / nrow(residuals) / mean(residuals^2)
  diag(products) <- 1
  expect_equal(correlation_of(residuals, 1:3, "unstructured")$value, products)
  expect_equal(correlation_of(residuals, 1:3, "exchangeable")$value, mean(products[c(2, 3, 6)]))
  expect_equal(correlation_of(residuals, 1:3, "independence")$value, 0)
})

test_that("visits that no subject shares have correlation 0", {
  value <- correlation_of(draw_residuals(toeplitz(c(1, 0.5))), c(1, 2, 1, 3), "unstructured")$value
  expect_identical(value[2, 3], 0)
  expect_gt(min(value[1, ]), 0.3)
})

test_that("ar1 is least squares, whatever the sign or the unit of time", {
  for (case in list(list(0.6, 1, "visit"), list(-0.6, 1, "visit"), list(0.6, 2.5, "time"),
                    list(0.4, 0.01, "time"), list(0.6, 30, "time"))) {
    residuals <- draw_residuals(toeplitz(case[[1]]^(0:3)))
    products <- crossprod(residuals) / nrow(residuals) / mean(residuals^2)
    loss <- function(alpha) sum((products - toeplitz(alpha^(0:3)))[upper.tri(products)]^2)
    alpha <- correlation_of(residuals, case[[2]] * 1:4, "ar1", case[[3]])$value
    expect_equal(alpha^case[[2]], optimize(loss, c(-1, 1), tol = 1e-10)$minimum, tolerance = 1e-6)
  }
})

test_that("more pairs than geepack is given lead to the same estimate", {
  residuals <- draw_residuals(toeplitz(0.6^(0:4)), subjects = 50)
  for (corstr in c("exchangeable", "ar1")) {
    expected <- correlation_of(residuals, 1:5, corstr)
    expect_equal(correlation_of(residuals[rep(1:50, 101), ], 1:5, corstr), expected)
  }
  expect_refusal(check_pair_count(list(subject = rep(1:5, 3000))), "up to 3000 rows")
})

test_that("with even lags alone, the tie goes to the positive alpha", {
  residuals <- draw_residuals(toeplitz(c(1, 0.5)))
  expected <- sqrt(mean(residuals[, 1] * residuals[, 2]) / mean(residuals^2))
  expect_equal(correlation_of(residuals, c(1, 3, 2, 4), "ar1")$value, expected)
})

test_that("a correlation of 1 is clipped, and a singular one is shrunk", {
  alike <- matrix(1:20, 20, 3)
  for (corstr in c("exchangeable", "ar1", "unstructured")) {
    estimate <- correlation_of(alike, 1:3, corstr)
    expect_equal(min(estimate$value), 0.99)
    expect_true(estimate$clipped)
  }
  centred <- t(scale(t(draw_residuals(diag(3))), scale = FALSE))
  expect_equal(correlation_of(centred, 1:3, "exchangeable")$value, -0.99 / 2)
  expect_equal(least_eigenvalue(correlation_of(centred, 1:3, "unstructured")$value), 0.01)

  table <- make_table()
  table$y <- 100 * (as.numeric(substring(table$id, 2)) %% 2) + table$y / 100
  fit <- noting(fit_table(table, lambda_ = 99, adjust = NULL), "clipped")
  expect_equal(fit$working_correlation[1, 2], 0.99)
})

test_that("subjects with one row each give independence", {
  table <- make_table(subjects = 60)
  table <- table[!duplicated(table$id), ]
  expected <- hdigee_infer(fit_table(table, corstr = "independence"), "x1")
  for (corstr in c("exchangeable", "ar1", "unstructured")) {
    expect_equal(hdigee_infer(fit_table(table, corstr = corstr), "x1"), expected)
  }
})

test_that("each lag gives its own matrix, and that matrix gives the same answer", {
  table <- make_table()
  places <- list(visit = 1:4, order = 1:4, time = c(0, 2, 6, 12))
  answers <- vapply(names(places), function(lag) {
    fit <- fit_ar1(table, lag = lag, working_correlation = 0.5)
    expect_equal(unname(fit$working_correlation), 0.5^abs(outer(places[[lag]], places[[lag]], "-")))
    as_matrix <- fit_ar1(table, lag = lag, working_correlation = fit$working_correlation[4:1, ])
    expect_equal(hdigee_infer(as_matrix, "x1"), hdigee_infer(fit, "x1"))
    hdigee_infer(fit, "x1")$estimate
  }, 0)
  expect_equal(anyDuplicated(answers), 0)
})
