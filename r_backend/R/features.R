# Which columns become features, and what is done about their gaps.

# Returns the features' `values` on the `rows` that remain, and why others are `left_out`.
read_features <- function(table, roles, rows, gaps) {
  reasons <- vapply(roles$features, function(name) why_no_feature(table[[name]], name, rows), "")
  if (roles$features_named) {
    for (name in roles$features[reasons == "text"]) {
      input_error(
        "The feature '", name, "' holds text, and features must be numbers. ",
        "Move it to adjust, which makes indicators of text."
      )
    }
    reasons[] <- ""
  }
  advice <- " If it is not a feature, leave it out with exclude."
  features <- list(
    values = read_matrix(table, roles$features[reasons == ""], rows, advice),
    rows = rows, left_out = reasons[reasons != ""]
  )
  features <- leave_out(features, function(values) all(is.na(values)), "empty")
  features <- leave_out(features, is_constant, "constant")
  if (anyNA(features$values)) {
    features <- leave_out(close_gaps(features, gaps), is_constant, "constant")
  }
  features
}

why_no_feature <- function(column, name, rows) {
  if (is_textual(column[rows])) {
    return("text")
  }
  if (grepl("^(\\.\\.\\.[0-9]+|Unnamed(: |\\.\\.)[0-9]+)$", name)) {
    return("no name, like row numbers")
  }
  # What R and pandas call the row numbers once they have been read back.
  if (grepl("^(X|X\\.[0-9]+|X1|V1|index|level_0|row_nr|rowid|rownames?|row\\.names)$", name)) {
    numbers <- label_numbers(as_labels(column[rows]))
    counting <- !anyDuplicated(numbers) && isTRUE(all(numbers %% 1 == 0 & numbers >= 0))
    if (counting && (max(numbers) <= 2 * length(column) || !is.unsorted(numbers))) {
      return("row numbers")
    }
  }
  ""
}

flag_columns <- function(values, test) {
  vapply(seq_len(ncol(values)), function(j) test(values[, j]), NA)
}

leave_out <- function(features, test, reason) {
  flagged <- flag_columns(features$values, test)
  features$left_out[colnames(features$values)[flagged]] <- reason
  features$values <- features$values[, !flagged, drop = FALSE]
  features
}

close_gaps <- function(features, gaps) {
  if (gaps == "drop_columns") {
    return(leave_out(features, anyNA, "has gaps"))
  }
  missing <- is.na(features$values)
  gappy <- which(colSums(missing) > 0)
  worst <- colnames(missing)[gappy[order(-colSums(missing)[gappy])]]
  columns <- paste0(counted(length(worst), "feature"), " (", listing(worst), ")")
  if (gaps == "median") {
    for (j in gappy) {
      features$values[missing[, j], j] <- stats::median(features$values[, j], na.rm = TRUE)
    }
    note(
      "Filled ", counted(sum(missing), "gap"), " in ", columns, " with the column's median. ",
      "The intervals do not allow for that."
    )
    return(features)
  }
  lost <- rowSums(missing) > 0
  rows <- paste0(counted(sum(lost), "row"), " (", row_list(features$rows[lost]), ")")
  if (sum(lost) > 0.1 * length(lost)) {
    input_error(
      "Missing values in ", columns, " would cost ", rows, ", which is over a tenth. Impute the ",
      "median with gaps = 'median', or drop the columns with gaps = 'drop_columns'."
    )
  }
  note("Dropped ", rows, " with missing values in ", columns, ".")
  features$values <- features$values[!lost, , drop = FALSE]
  features$rows <- features$rows[!lost]
  features
}

# A test of whether a column equals `other` up to scale and shift.
copy_of <- function(other) {
  low <- which.min(other)
  high <- which.max(other)
  share <- (other - other[low]) / (other[high] - other[low])
  function(values) {
    span <- values[high] - values[low]
    isTRUE(all(abs(values - values[low] - share * span) <= 1e-9 * abs(span)))
  }
}

# Deals with features that only restate the outcome, the subject or the time.
screen_copies <- function(features, roles, outcome, subjects, times) {
  copies <- function(other) colnames(features$values)[flag_columns(features$values, copy_of(other))]
  if (roles$features_named) {
    for (name in copies(outcome)) {
      input_error(
        "The feature '", name, "' is a copy of the outcome, up to scale and shift. ",
        "Remove it from the features."
      )
    }
    return(features)
  }
  features <- leave_out(features, copy_of(outcome), "a copy of the outcome")
  if (all(grepl("^[0-9]+$", subjects$ids))) {
    ids <- as.numeric(subjects$ids)[subjects$index]
    features <- leave_out(features, copy_of(ids), "a copy of the subject id")
  }
  alike <- list(`row numbers` = copies(features$rows))
  if (!is.null(times)) alike$time <- copies(times$values)
  for (what in names(Filter(length, alike))) {
    note(
      "Kept ", listing(alike[[what]]), " among the features, though it is a copy of the ", what,
      ". To leave it out, use exclude."
    )
  }
  features
}
