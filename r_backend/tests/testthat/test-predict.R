table <- make_table(family = "poisson", features = 3)
table$site <- rep_len(c("A", "B", "C"), nrow(table))
table$exposure <- cos(seq_len(nrow(table)))
fit <- fit_table(
  table, family = "poisson", adjust = c("age", "site"), offset = "exposure",
  corstr = "independence", lambda_ = 0
)
score <- function(newdata, ...) predict(fit, newdata, lambda_prime = 0, ...)

test_that("with no penalty, scores are a GLM's, whatever the order of columns or levels", {
  model <- glm(y ~ age + site + x1 + x2 + x3 + offset(exposure), poisson, table)
  rows <- table[c(3, 2, 6), ]
  scores <- score(changed(rev(rows), site = factor(rows$site, c("C", "B"))))
  expect_equal(scores$term, c("1", "2", "3"))
  expect_equal(scores$initial, unname(predict(model, rows)), tolerance = 1e-7)
  expect_equal(scores$estimate_response, unname(fitted(model)[c(3, 2, 6)]), tolerance = 1e-7)
  expect_equal(scores$conf_low_response, exp(scores$conf_low))
})

test_that("a score is the contrast of the row's values", {
  row <- changed(table[2, ], exposure = 0)
  weights <- c(Intercept = 1, `site[B]` = 1, unlist(row[c("age", "x1", "x2", "x3")]))
  columns <- c("initial", "estimate", "std_error", "lambda_prime")
  expect_equal(predict(fit, row)[columns], hdigee_contrast(fit, list(row = weights))[columns])
})

test_that("ids label the rows", {
  rows <- changed(table[1:4, ], id = c("a", "b", "a", NA))
  expect_equal(score(rows, id = "id")$term, c("a (1)", "b", "a (2)", "row 4"))
})

test_that("what is absent is an error, or is held at its training mean", {
  rows <- table[1:2, ]
  expect_refusal(score(rows[names(rows) != "age"]), "lacks 'age'.*missing = 'mean'")
  expect_refusal(score(rows[names(rows) != "exposure"]), "lacks 'exposure'")
  expect_refusal(score(changed(rows, x1 = c(1, NA))), "'x1' \\(row 2\\)")
  expect_refusal(score(changed(rows, site = c("A", "D"))), "'D' \\(row 2\\), which the fit never")
  expect_refusal(score(rows["id"], missing = "mean"), "right table")
  held <- noting(score(rows[names(rows) != "age"], missing = "mean"), "training mean")
  expect_equal(held$estimate, score(changed(rows, age = mean(table$age)))$estimate)
})

test_that("another scale is noticed, and can be removed", {
  expected <- expect_silent(score(table))
  shifted <- replace(table, fit$features, lapply(table[fit$features], function(x) x + 3 * sd(x)))
  noting(score(shifted), "differs by 3.0 training standard deviations")
  noting(score(changed(table[1:9, ], age = 365 * table$age[1:9])), "'age' lie up to")
  expect_equal(noting(score(shifted, scale = "own"), "on their own")$estimate, expected$estimate)
  expect_refusal(score(table[1:3, ], scale = "own"), "at least 10 rows")
})
