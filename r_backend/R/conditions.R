# The errors and the warning that the package raises.

# The data or an option cannot be used. The message names the cause and the way out.
input_error <- function(...) {
  stop(errorCondition(paste0(...), class = "hdigee_input_error"))
}

# A library has failed on input that should have worked.
backend_error <- function(...) {
  stop(errorCondition(paste0(...), class = "hdigee_backend_error"))
}

# One target has no answer. The others go on.
target_failure <- function(reason) {
  stop(errorCondition(reason, class = c("hdigee_target_failure", "hdigee_backend_error")))
}

# Something was decided for the user, or a result needs care.
warn_each <- function(notes) {
  for (note in notes) warning(warningCondition(note, class = "hdigee_warning"))
}

# Values for a message, such as "'a', 'b' and 3 more".
listing <- function(values, quote = "'", most = 5) {
  shown <- paste0(quote, utils::head(values, most), quote, collapse = ", ")
  if (length(values) > most) paste(shown, "and", length(values) - most, "more") else shown
}

counted <- function(count, noun) {
  sprintf("%d %s%s", count, noun, if (count == 1) "" else "s")
}

# Records a decision made for the user. keep_notes() gathers them.
note <- function(...) {
  signalCondition(structure(
    list(message = paste0(...), call = NULL), class = c("hdigee_note", "condition")
  ))
  invisible()
}

# Returns the `value` of `code`, and the `notes` that it made.
keep_notes <- function(code) {
  notes <- character()
  value <- withCallingHandlers(code, hdigee_note = function(made) {
    notes <<- c(notes, conditionMessage(made))
  })
  list(value = value, notes = unique(notes))
}
