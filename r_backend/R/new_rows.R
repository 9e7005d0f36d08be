# A new cohort's rows, matched to a fit's columns for risk scores.

# Returns the rows' `labels`, their `offset`, and their `values` in the training data's units.
new_rows <- function(fit, newdata, id, missing, scale) {
  check_choice("missing", missing, c("error", "mean"))
  check_choice("scale", scale, c("training", "own"))
  table <- as_table(newdata, "newdata")
  panel <- fit$panel
  state <- fit$state
  values <- read_new_columns(table, panel, panel$names[state$kept])
  offset <- read_new_offset(table, panel, fit$options$family)
  check_new_gaps(cbind(values, offset), ncol(values), missing)
  is_feature <- state$kept > panel$adjust_count
  z <- z_score(values, state)
  if (scale == "own") z[, is_feature] <- own_z_scores(values[, is_feature, drop = FALSE])
  colnames(z) <- colnames(values)
  checked <- colSums(!is.na(z)) > 0 & (scale == "training" | !is_feature)
  training <- z_score(panel$columns[, state$kept, drop = FALSE], state)
  note_shift(z[, checked, drop = FALSE], training[, checked, drop = FALSE], is_feature[checked])
  if (scale == "own") values <- t(t(z) * state$deviations + state$means)
  values[is.na(z)] <- state$means[col(z)[is.na(z)]]
  list(
    labels = row_labels(table, id), values = unname(values),
    offset = replace(c(offset), is.na(offset), mean(panel$offset))
  )
}

# The new table's column for each of the fit's. One that is exactly another stands in for nothing.
new_column_names <- function(table, panel, names) {
  found <- find_names(names, names(table), "column")
  trained <- c(panel$names, panel$roles$adjust, names(panel$left_out))
  stats::setNames(replace(found, which(found != names & found %in% trained), NA), names)
}

# The model's columns, with NA where they are absent.
read_new_columns <- function(table, panel, names) {
  rows <- seq_along(table[[1]])
  values <- matrix(NA_real_, length(rows), length(names), dimnames = list(NULL, names))
  factors <- names(panel$levels)
  numeric <- setdiff(names, unlist(Map(indicator_names, factors, panel$levels)))
  sources <- new_column_names(table, panel, c(factors, numeric))
  for (name in names(sources)[!is.na(sources)]) {
    source <- sources[[name]]
    if (name %in% factors) {
      levels <- panel$levels[[name]]
      labels <- known_levels(as_labels(table[[source]]), levels, source)
      values[, indicator_names(name, levels)] <- indicators(name, labels, levels)
    } else {
      days <- if (identical(name, panel$roles$time)) read_days(table, source, rows)
      values[, name] <- if (is.null(days)) read_numbers(table, source, rows) else days
    }
  }
  values
}

known_levels <- function(labels, levels, name) {
  found <- find_names(labels, levels, "level")
  by_number <- match(label_numbers(labels), label_numbers(levels), incomparables = NA)
  found[is.na(found)] <- levels[by_number[is.na(found)]]
  unseen <- which(is.na(found) & !is.na(labels))
  if (length(unseen) > 0) {
    input_error(
      "Column '", name, "' has the level ", listing(unique(labels[unseen])), " (", row_list(unseen),
      "), which the fit never saw. Use its levels (", listing(levels, most = 10),
      "), or remove those rows."
    )
  }
  found
}

read_new_offset <- function(table, panel, family) {
  rows <- seq_along(table[[1]])
  name <- panel$roles$offset
  source <- if (!is.null(name)) unname(new_column_names(table, panel, name))
  values <- if (anyNA(source)) NA_real_ else read_offset(table, source, rows, family)
  matrix(values, length(rows), dimnames = list(NULL, if (is.null(name)) "offset" else name))
}

# `values` has the model's `count` columns, then the offset.
check_new_gaps <- function(values, count, missing) {
  gaps <- is.na(values)
  absent <- colSums(!gaps) == 0
  if (all(absent[seq_len(count)])) {
    input_error(
      "newdata has no values in any of the model's columns: ", listing(colnames(values)[absent]),
      ". Check that it is the right table."
    )
  }
  gappy <- colSums(gaps) > 0 & !absent
  facts <- c(
    if (any(absent)) paste0("newdata lacks ", listing(colnames(values)[absent], most = 10), "."),
    if (any(gappy)) {
      rows <- row_list(which(rowSums(gaps[, gappy, drop = FALSE]) > 0))
      paste0("newdata has missing values in ", listing(colnames(values)[gappy]), " (", rows, ").")
    }
  )
  if (length(facts) > 0 && missing == "error") {
    input_error(
      paste(facts, collapse = " "),
      " Supply them, or hold them at their training mean with missing = 'mean'."
    )
  }
  for (fact in facts) note(fact, " They were held at their training mean.")
}

own_z_scores <- function(values) {
  if (nrow(values) < 10) {
    input_error(
      "scale = 'own' z-scores the new rows among themselves, which needs at least 10 rows, not ",
      nrow(values), ". Score the whole cohort at once, or use scale = 'training'."
    )
  }
  note(
    "The new rows' features were z-scored on their own, so a score is relative to this ",
    "cohort's average and not an absolute risk."
  )
  flat <- flag_columns(values, function(column) !all(is.na(column)) && is_constant(column))
  if (any(flat)) {
    note(
      "Held at the training mean, being constant in the new rows: ",
      listing(colnames(values)[flat]), "."
    )
  }
  values[, flat] <- NA
  scale(values)
}

# Both matrices hold z-scores on the training scale.
note_shift <- function(new, old, is_feature) {
  fact <- if (any(is_feature)) {
    cohort_shift(new[, is_feature, drop = FALSE], old[, is_feature, drop = FALSE])
  }
  if (!is.null(fact)) {
    return(note(
      "The new data are not on the training data's scale: ", fact, ". Scores on the training ",
      "scale can be far off. To z-score the new cohort on its own, use scale = 'own'."
    ))
  }
  beyond <- vapply(seq_len(ncol(new)), function(j) {
    centre <- stats::median(new[, j], na.rm = TRUE)
    max(centre - max(old[, j]), min(old[, j]) - centre)
  }, 0)
  # One row of a heavy-tailed column can lie far out by chance, but most of a cohort cannot.
  far <- beyond > if (nrow(new) >= 5) 3 else 30
  if (any(far)) {
    note(
      "The new values of ", listing(colnames(new)[far]), " lie up to ",
      sprintf("%.3g", max(beyond)), " training standard deviations outside the training range. ",
      "Check their units."
    )
  }
}

# Medians over the columns, so that a few odd ones do not count.
cohort_shift <- function(new, old) {
  shift <- stats::median(abs(colMeans(new, na.rm = TRUE)))
  one_row <- sqrt(mean(apply(abs(old), 1, stats::median)^2))
  # The rows may be a few subjects' repeated visits, so their mean is credited with a quarter.
  if (shift > 0.5 + 3 * one_row / sqrt(max(nrow(new) / 4, 1))) {
    return(sprintf(
      "a feature's mean differs by %.1f training standard deviations at the median", shift
    ))
  }
  spread <- function(z) stats::median(apply(z, 2, stats::sd, na.rm = TRUE), na.rm = TRUE)
  ratio <- spread(new)
  usual <- min(spread(utils::head(old, nrow(new))), 1)
  if (nrow(new) >= 20 && isTRUE(ratio > 2 | ratio < usual / 2)) {
    sprintf("a feature's standard deviation is %.2g times the training one at the median", ratio)
  }
}

# The ids, or else the rows' numbers. A repeated id is numbered, as in "S1 (2)".
row_labels <- function(table, id) {
  numbers <- as.character(seq_along(table[[1]]))
  if (is.null(id)) {
    return(numbers)
  }
  if (length(id) != 1) input_error("id takes the name of one column.")
  labels <- as_labels(table[[match_names(id, names(table), "id column")]])
  labels[is.na(labels)] <- paste("row", numbers[is.na(labels)])
  turn <- stats::ave(seq_along(labels), match(labels, labels), FUN = seq_along)
  ifelse(labels %in% labels[turn > 1], paste0(labels, " (", turn, ")"), labels)
}
