table <- make_table()
fit <- fit_table(table)
rows <- nrow(table)

test_that("folds are sample()'s, in a fixed order", {
  set.seed(1)
  expect_equal(fit$state$lasso_folds, sample(rep(1:10, length.out = rows)))
  expect_equal(fit$state$direction_folds, sample(rep(1:5, length.out = 40)))

  by_subject <- fit_table(table, lasso_folds = "subject", seed = 7)
  set.seed(7)
  expect_equal(by_subject$state$lasso_folds, sample(rep(1:10, 4))[fit$panel$subject])
})

test_that("the caller's generator is irrelevant, and is left as it was", {
  on.exit(RNGkind("default", "default", "default"))
  suppressWarnings(set.seed(5, "L'Ecuyer-CMRG", sample.kind = "Rounding"))
  before <- .Random.seed
  expect_identical(fit_table(table)$state, fit$state)
  hdigee_infer(fit, c("x1", "x2", "x3"), jobs = 2)
  expect_refusal(fit_table(table, initial = c(x1 = 1e300)), "overflow")
  expect_identical(.Random.seed, before)

  rm(".Random.seed", envir = globalenv())
  hdigee_infer(fit_table(table), "x1")
  expect_false(exists(".Random.seed", globalenv()))
  expect_equal(RNGkind()[c(1, 3)], c("L'Ecuyer-CMRG", "Rounding"))
})

test_that("ids sort by exact value if all are numbers, else by code point", {
  numbers <- c(
    "-10", "-2.5", "-0", "0", "0.05", "0.5", "007", "7", "7.0", "10",
    "900000000000000001", "900000000000000002", "1000000000000000000"
  )
  expect_equal(sort_ids(rev(numbers)), numbers)
  text <- c("10", "9", "B", "_", "a", "\u00e9", "\u03b2")
  expect_equal(sort_ids(rev(text)), text)
})

test_that("fold labels come by row, by column or by subject, and move no other fold", {
  by_subject <- stats::setNames(rep_len(c(30, 4, 100), 40), fit$panel$subject_ids)
  table$fold <- unname(by_subject[table$id])
  for (given in list(rev(by_subject), table$fold, "fold")) {
    own <- fit_table(table, direction_folds = given, features = fit$features)
    expect_equal(own$state$direction_folds, rep_len(c(2, 1, 3), 40))
    expect_equal(own$state$lasso_folds, fit$state$lasso_folds)
  }
  own <- fit_table(table, lasso_folds = "fold")
  expect_equal(own$features, fit$features)
  expect_equal(own$state$lasso_folds, rep_len(c(2, 1, 3), 40)[fit$panel$subject])
  expect_equal(own$state$direction_folds, fit$state$direction_folds)

  expect_refusal(fit_table(table, direction_folds = seq_len(rows)), "more than one fold")
  expect_refusal(fit_table(table, direction_folds = by_subject[-2]), "no label for subject 'S002'")
  expect_refusal(fit_table(table, lasso_folds = 1:3), "a label for each")
  expect_refusal(fit_table(table, lasso_folds = rep_len(1:2, rows)), "at least 3 folds")
})

test_that("initial replaces the full data's estimate only", {
  own <- fit_table(table, initial = c(x1 = 0.3, `(Intercept)` = -1))
  expect_equal(unname(own$initial), c(-1, 0, 0.3, 0, 0, 0, 0, 0))
  expect_equal(own$state$fold_coefficients, fit$state$fold_coefficients)
  expect_same_fit(fit_table(table, initial = unname(fit$initial)), fit)
  expect_refusal(fit_table(table, initial = c(x11 = 1)), "Did you mean 'x1'")
  expect_refusal(fit_table(table, initial = c(x1 = NA)), "finite")
  expect_refusal(fit_table(changed(table, x7 = table$x1), initial = c(x7 = 1)), "not 0 for 'x7'")
})

test_that("a given correlation is held fixed and unclipped, or refused if it is none", {
  own <- fit_table(table, working_correlation = 0.995)
  expect_equal(c(own$state$correlation, own$state$fold_correlations), rep(0.995, 6))
  expect_refusal(fit_table(table, working_correlation = 1), "must be a number in")
  expect_refusal(fit_table(table, working_correlation = -0.4), "-0.33")
  expect_refusal(fit_table(table, corstr = "unstructured", working_correlation = 0.3), "a matrix")
  expect_refusal(fit_table(table, working_correlation = diag(3)), "each visit")
  expect_refusal(fit_table(table, working_correlation = matrix(1, 4, 4)), "positive definite")
  expect_refusal(fit_table(table, working_correlation = 2 * diag(4)), "ones on its diagonal")
})

test_that("with split, the first half gives the lasso and the second the inference", {
  halves <- fit_table(table, split = TRUE, corstr = "independence", lambda_ = 0)
  set.seed(1)
  first <- table$id %in% fit$panel$subject_ids[sample(40)[1:20]]
  lasso_folds <- sample(rep(1:10, length.out = sum(first)))
  expect_equal(halves$state$lasso_folds[halves$state$lasso_folds > 0], lasso_folds)
  expect_equal(halves$state$direction_folds[!halves$state$first_half], sample(rep(1:5, 4)))

  least_squares <- function(used) unname(coef(lm(y ~ . - id - day, table[used, ])))
  result <- hdigee_infer(halves, names(halves$initial), lambda_prime = 0)
  expect_equal(result$initial, least_squares(first), tolerance = 1e-7)
  expect_equal(result$estimate, least_squares(!first))
  expect_equal(hdigee_infer(halves, "x1")$status, "ok")
  expect_refusal(fit_table(make_table(subjects = 9), split = TRUE), "at least 10 subjects")
})

test_that("the bridge runs the same code, and refuses rows in another order", {
  expect_identical(bridge_fit(fit$panel, fit$options, list()), fit$state)
  for (field in c("subject_ids", "time")) {
    panel <- replace(fit$panel, field, list(rev(fit$panel[[field]])))
    expect_error(bridge_fit(panel, fit$options, list()), class = "hdigee_backend_error")
  }
})
