#' @keywords internal
#' @importFrom stats coef confint predict
"_PACKAGE"
