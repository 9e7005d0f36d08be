# What the Python package calls. Records are named lists with its field names, indices start
# at 1, and NULL stands for None. The code behind them is that of hdigee_fit() and hdigee_infer().

bridge_fit <- function(panel, options, overrides) {
  panel <- as_panel(panel)
  check_row_order(panel)
  fit_state(panel, options, overrides)
}

bridge_solver <- function(panel, options, state) {
  state$first_half <- as.logical(state$first_half)
  new_solver(as_panel(panel), options, state)
}

bridge_estimate <- function(solver, loading, options) {
  estimate_target(solver, as.numeric(loading), options)
}

bridge_versions <- function() {
  packages <- c("glmnet", "geepack", "Rglpk")
  c(
    R = as.character(getRversion()),
    vapply(packages, function(name) utils::packageDescription(name, fields = "Version"), "")
  )
}

as_panel <- function(panel) {
  panel$subject <- as.integer(panel$subject)
  panel$subject_ids <- as.character(panel$subject_ids)
  panel$names <- as.character(panel$names)
  panel
}

# The folds follow the order of the rows, so R sorts them itself and must get the same order.
check_row_order <- function(panel) {
  subject <- match(panel$subject_ids, sort_ids(panel$subject_ids))[panel$subject]
  if (any(subject != panel$subject) || is.unsorted(row_order(subject, panel$time))) {
    backend_error("R sorts the subjects or their times in another order than the one it was given.")
  }
}
