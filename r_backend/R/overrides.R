# The user's own folds, initial estimate and working correlation, checked and put in order.

is_column_name <- function(value) {
  is.character(value) && length(value) == 1 && !is_fold_unit(value)
}

align_overrides <- function(panel, table, options, given) {
  found <- list()
  if (!is_fold_unit(given$lasso_folds)) {
    found$lasso_folds <- row_folds(panel, table, given$lasso_folds, "lasso_folds", least = 3)
  }
  if (!is.null(given$direction_folds)) {
    by_row <- row_folds(panel, table, given$direction_folds, "direction_folds", least = 2)
    found$direction_folds <- subject_folds(panel, by_row)
  }
  if (!is.null(given$initial)) found$initial <- read_initial(panel, given$initial)
  if (!is.null(given$working_correlation)) {
    found$working_correlation <- read_correlation(panel, options, given$working_correlation)
  }
  found
}

# A fold from 1 up for each sorted row.
row_folds <- function(panel, table, given, option, least) {
  if (is_column_name(given)) given <- table[[match_names(given, names(table), "fold column")]]
  given <- unlist(given)
  ids <- panel$subject_ids[panel$subject]
  per_row <- length(given) == panel$table_rows
  # Names that merely count the rows are row names, even if the subjects are numbered too.
  named <- is_named(given) && !anyDuplicated(names(given))
  if (named && (!per_row || setequal(trimmed(names(given)), ids))) {
    labels <- as_labels(given)[match(ids, trimmed(names(given)))]
  } else if (per_row) {
    labels <- as_labels(given)[panel$source_rows]
  } else {
    input_error(
      option, " needs a label for each of the table's ", panel$table_rows, " rows, but has ",
      length(given), ". It can also name a column, or be a vector named by the subjects' ids."
    )
  }
  if (anyNA(labels)) {
    input_error(
      option, " has no label for subject ", listing(unique(ids[is.na(labels)])), ". Add them."
    )
  }
  distinct <- sort_ids(labels)
  if (length(distinct) < least) {
    input_error(option, " needs at least ", least, " folds, but has only ", listing(distinct), ".")
  }
  match(labels, distinct)
}

subject_folds <- function(panel, by_row) {
  folds <- by_row[!duplicated(panel$subject)]
  divided <- unique(panel$subject[folds[panel$subject] != by_row])
  if (length(divided) > 0) {
    input_error(
      "direction_folds puts the rows of subject ", listing(panel$subject_ids[divided]),
      " in more than one fold. Give all of a subject's rows the same label."
    )
  }
  folds
}

check_finite <- function(name, values) {
  if (!is.numeric(values) || !all(is.finite(values))) {
    input_error(name, " must hold finite numbers only.")
  }
  values
}

# A term that `given` does not name starts at 0.
read_initial <- function(panel, given) {
  terms <- c("Intercept", panel$names)
  if (identical(ncol(given), 1L)) given <- as.matrix(given)[, 1]
  given <- check_finite("initial", unlist(given))
  if (is.null(names(given))) {
    if (length(given) != length(terms)) {
      input_error(
        "initial has ", length(given), " values, but the model has ", length(terms), ": ",
        listing(terms), ". Give one for each, or give them by name."
      )
    }
    return(as.numeric(given))
  }
  named <- match_names(sub("^\\((Intercept)\\)$", "\\1", names(given)), terms, "term")
  if (anyDuplicated(named)) {
    input_error("initial gives '", named[anyDuplicated(named)], "' twice. Give each term once.")
  }
  replace(numeric(length(terms)), match(named, terms), given)
}

read_correlation <- function(panel, options, given) {
  if (is.data.frame(given)) given <- as.matrix(given)
  check_finite("working_correlation", given)
  if (!is.matrix(given) && length(given) == 1) {
    return(check_alpha(given, max(tabulate(panel$subject)), options))
  }
  values <- in_visit_order(given, visit_labels(panel, options$lag))
  if (max(abs(values - t(values)), abs(diag(values) - 1)) > 1e-8) {
    input_error("working_correlation must be symmetric, with ones on its diagonal.")
  }
  values <- (values + t(values)) / 2
  diag(values) <- 1
  # Only the blocks that subjects have are ever inverted.
  for (seen in unique(split(rank_visits(panel, options$lag), panel$subject))) {
    if (anyDuplicated(seen)) {
      input_error(
        "A matrix as working_correlation needs one row for each subject and time. ",
        "Remove the repeats, or give one number."
      )
    }
    if (least_eigenvalue(values[seen, seen, drop = FALSE]) < 1e-8) {
      input_error("working_correlation is not positive definite. Shrink it toward the identity.")
    }
  }
  values
}

in_visit_order <- function(given, visits) {
  if (!is.null(rownames(given)) && !is.null(colnames(given))) {
    rows <- match(visits, trimmed(rownames(given)))
    columns <- match(visits, trimmed(colnames(given)))
    given <- if (!anyNA(c(rows, columns))) given[rows, columns, drop = FALSE]
  }
  if (!identical(dim(given), rep(length(visits), 2))) {
    input_error(
      "working_correlation must be one number, or a matrix with a row and a column for each ",
      "visit (", listing(visits), "), either unnamed or named so."
    )
  }
  unname(given) + 0
}

check_alpha <- function(alpha, largest, options) {
  if (options$corstr == "unstructured") {
    input_error("With corstr = 'unstructured', working_correlation must be a matrix.")
  }
  if (options$corstr == "independence" && alpha != 0) {
    input_error("working_correlation needs corstr = 'exchangeable' or 'ar1', not 'independence'.")
  }
  if (options$corstr == "ar1" && options$lag == "time" && alpha < 0) {
    input_error("With lag = 'time', working_correlation cannot be negative.")
  }
  low <- if (options$corstr == "exchangeable") -1 / max(largest - 1, 1) else -1
  check_number("working_correlation", alpha, low + 1e-8, 1 - 1e-8, "()")
}
