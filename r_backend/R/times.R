# Putting times in order, and checking that the visits can carry the working correlation.

# Returns `values` (numbers as given, dates as days from the first, labels as their ranks),
# the `labels` as written, and whether the values are `ranked`.
read_times <- function(table, name, rows, time_order) {
  column <- table[[name]][rows]
  labels <- as_labels(column)
  ranked <- function(order) list(values = match(labels, order), labels = labels, ranked = TRUE)
  if (!is.null(time_order)) {
    return(ranked(given_order(name, unique(labels), time_order)))
  }
  if (is.ordered(column)) {
    return(ranked(label_levels(column)))
  }
  days <- read_days(table, name, rows)
  if (!is.null(days)) {
    return(list(values = days - min(days), labels = labels))
  }
  spelled <- !is.na(label_numbers(labels))
  order <- if (!all(spelled)) natural_order(unique(labels))
  if (!is.null(order)) {
    return(ranked(order))
  }
  if (mean(spelled) <= 0.5) {
    input_error(
      "The order of the times in column '", name, "' cannot be known: ",
      listing(label_levels(column), most = 12), ". List them, earliest first, with time_order, ",
      "or make the column numbers, dates (as.Date) or an ordered factor."
    )
  }
  advice <- " If these are labels, list them in order with time_order."
  list(values = read_numbers(table, name, rows, advice), labels = labels)
}

given_order <- function(name, labels, time_order) {
  order <- find_names(as_labels(unlist(time_order)), labels, "time")
  order <- order[!is.na(order)]
  if (anyDuplicated(order)) {
    input_error("time_order has '", order[anyDuplicated(order)], "' twice. List each time once.")
  }
  if (length(order) < length(labels)) {
    input_error(
      "time_order lacks ", listing(setdiff(labels, order)), ", which column '", name, "' has. ",
      "List every time, earliest first."
    )
  }
  order
}

# Labels such as D0, D3, D14 by their number, after a lone Baseline; else NULL.
natural_order <- function(labels) {
  first <- labels[fold_case(labels) == "baseline"]
  rest <- setdiff(labels, first)
  keys <- if (length(rest) > 1) label_keys(rest) else matrix(0, length(rest), 1)
  if (is.null(keys) || length(first) > 1) {
    return(NULL)
  }
  # Baseline has no known place among days before the start.
  if (length(first) == 0 || all(keys >= 0)) c(first, rest[do.call(order, as.data.frame(keys))])
}

# The numbers in labels of one shape, with a row for each, or NULL if they give no order.
label_keys <- function(labels) {
  number <- "-?[0-9]+([.,][0-9]+)?"
  text <- fold_case(labels)
  shape <- unique(gsub("[ _.+]|s(?=[ _.+]*(#|$))", "", gsub(number, "#", text), perl = TRUE))
  found <- regmatches(text, gregexpr(number, text))
  if (length(shape) > 1 || length(unique(lengths(found))) > 1 || length(found[[1]]) == 0) {
    return(NULL)
  }
  found <- do.call(rbind, found)
  keys <- matrix(as.numeric(chartr(",", ".", found)), nrow(found))
  # A dash that every label has after a word is a hyphen, as in Visit-2. Otherwise it is a minus.
  hyphens <- flag_columns(found, function(each) all(startsWith(each, "-")))
  hyphens[1] <- hyphens[1] & !startsWith(shape, "#")
  keys[, hyphens] <- -keys[, hyphens]
  # With two moving numbers, the first must be known to be the larger unit.
  nested <- grepl("^((c|cycle|w|wk|week)#(d|day)#|(d|day)#(h|hour)#|#:#(:#)?)$", shape)
  moving <- sum(!flag_columns(keys, is_constant))
  if (!anyDuplicated(keys) && (moving == 1 || nested)) keys
}

visit_labels <- function(panel, lag) {
  visit <- rank_visits(panel, lag)
  if (is.null(panel$time) || lag == "order") {
    return(as.character(seq_len(max(visit))))
  }
  panel$time_labels[match(seq_len(max(visit)), visit)]
}

check_visits <- function(panel, options, ranked) {
  needs_visits <- options$corstr %in% c("ar1", "unstructured")
  if (!is.null(panel$time)) check_repeated_times(panel, options$corstr, needs_visits)
  if (!needs_visits || !anyDuplicated(panel$subject)) {
    return(invisible())
  }
  if (is.null(panel$time)) {
    note(
      "With no time column, corstr = '", options$corstr, "' takes each subject's rows in the ",
      "table's order. Name one with time if that is not the order of the visits."
    )
  }
  if (ranked && options$lag == "time") {
    note(
      "Column '", panel$roles$time, "' holds labels, so lag = 'time' counts them as evenly ",
      "spaced. Give the times as numbers or dates to use their real spacing."
    )
  }
  check_shared_visits(panel, options)
}

check_repeated_times <- function(panel, corstr, needs_visits) {
  again <- which(diff(panel$subject) == 0 & diff(panel$time) == 0)
  if (length(again) == 0) {
    return(invisible())
  }
  row <- again[1]
  fact <- paste0(
    "Subject '", panel$subject_ids[panel$subject[row]], "' has more than one row at ",
    panel$roles$time, " = ", panel$time_labels[row], " (", row_list(panel$source_rows[row + 0:1]),
    "), with ", counted(length(again), "such repeat"), " in all."
  )
  if (needs_visits) {
    input_error(
      fact, " corstr = '", corstr, "' needs one row for each subject and time. ",
      "Remove or average the repeats, or use corstr = 'exchangeable'."
    )
  }
  note(fact, " They were kept as separate measurements.")
}

check_shared_visits <- function(panel, options) {
  count <- max(rank_visits(panel, options$lag))
  largest <- max(tabulate(panel$subject))
  if (count <= 2 * largest || (length(panel$subject) >= 5 * count && count <= 10 * largest)) {
    return(invisible())
  }
  fact <- paste0(
    "Column '", panel$roles$time, "' has ", count, " distinct times, though no subject has more ",
    "than ", counted(largest, "row"), ", so nearly every time is a visit of its own."
  )
  by_order <- "Use lag = 'order' to number each subject's visits 1, 2, 3"
  if (options$corstr == "unstructured") {
    input_error(fact, " corstr = 'unstructured' needs visits that subjects share. ", by_order, ".")
  }
  if (options$lag == "visit") {
    note(
      fact, " The lag between two rows then depends on other subjects' times. ",
      by_order, ", or lag = 'time' for the time between them."
    )
  }
}
