test_that("a reference table gives the values that a separate script computed for it", {
  fit <- fit_table(
    read.csv(test_path("binomial.csv.gz")),
    family = "binomial", corstr = "exchangeable", lambda_ = NULL
  )
  expected <- read.csv(test_path("binomial-expected.csv"))
  contrast <- list(`x3 - 2 x10` = c(x3 = 1, x10 = -2))
  result <- hdigee_infer(fit, c("x3", "x4", "age"), contrasts = contrast)
  columns <- c("term", "initial", "estimate", "std_error", "lambda_prime")

  expect_equal(fit$lambda_, 0.03740406582, tolerance = 1e-8)
  expect_equal(sum(fit$initial[fit$features] != 0), 5)
  expect_equal(fit$working_correlation[1, 2], 0.1342728145, tolerance = 1e-7)
  expect_equal(as.list(result[columns]), as.list(expected[columns]), tolerance = 1e-7)
  expect_equal(
    hdigee_infer(fit, c("x3", "x4", "age"), contrasts = contrast, rule = "min")$lambda_prime,
    expected$lambda_prime_min
  )
})

for (family in c("gaussian", "binomial", "poisson")) {
  test_that(paste("with no penalty and no slack, the", family, "result is an ordinary GEE"), {
    table <- make_table(2, family, features = 3)
    table <- changed(table[order(table$id, table$day), ], exposure = cos(seq_len(nrow(table))) / 3)
    terms <- c("Intercept", "age", "x1", "x2", "x3")
    gee <- function(corstr) {
      geepack::geeglm(
        y ~ age + x1 + x2 + x3 + offset(exposure), family, table, id = factor(id),
        waves = day, corstr = corstr, control = geepack::geese.control(epsilon = 1e-12, maxit = 99)
      )
    }
    expect_gee <- function(expected, ...) {
      fit <- fit_table(table, family = family, offset = "exposure", lambda_ = 0, ...)
      for (method in c("hdigee", "hdee")) {
        used <- if (method == "hdee") -1 else TRUE
        result <- hdigee_infer(fit, terms[used], lambda_prime = 0, method = method)
        expect_equal(result$estimate, unname(coef(expected))[used], tolerance = 1e-7)
        expect_equal(result$std_error, sqrt(diag(expected$geese$vbeta))[used], tolerance = 1e-7)
      }
    }
    expect_gee(gee("independence"), corstr = "independence")
    # One step from a converged GEE goes nowhere, and its correlation is found again.
    for (corstr in c("exchangeable", "ar1")) {
      expect_gee(gee(corstr), corstr = corstr, initial = coef(gee(corstr)))
    }
  })
}

test_that("the filter keeps what caret keeps, under both of its rules", {
  # Loading caret asks the system for its time zone unless one is set.
  zone <- Sys.getenv("TZ", NA)
  on.exit(if (is.na(zone)) Sys.unsetenv("TZ") else Sys.setenv(TZ = zone))
  Sys.setenv(TZ = "UTC")
  skip_if_not_installed("caret")
  for (count in c(2, 3, 12, 60, 99, 100, 300)) {
    x <- with_seed(count, {
      matrix(rnorm(50 * 4), 50)[, sample(4, count, TRUE, 4:1)] + 0.6 * rnorm(50 * count)
    })
    for (cutoff in c(0.05, 0.6, 0.75, 1)) {
      removed <- caret::findCorrelation(cor(x), cutoff)
      expect_equal(which(!passes_filter(z_score(x), cutoff)), sort(removed))
    }
  }
})
