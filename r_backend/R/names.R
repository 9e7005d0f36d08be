# Text that reads the same in every locale, and finding the name that a user meant.

as_utf8 <- function(text) {
  text <- as.character(text)
  # Unmarked text is in the locale's encoding, but the C locale has none and files may differ.
  unmarked <- which(Encoding(text) %in% c("unknown", "bytes") & !is.na(text))
  read <- iconv(text[unmarked], "", "UTF-8")
  for (encoding in c("UTF-8", "CP1252", "latin1")) {
    read[is.na(read)] <- iconv(text[unmarked][is.na(read)], encoding, "UTF-8")
  }
  enc2utf8(replace(text, unmarked, read))
}

# Without the spaces around it, or the apostrophe that kept it from being a spreadsheet formula.
trimmed <- function(text) {
  text <- trimws(as_utf8(text), whitespace = "[ \t\r\n\u00a0\ufeff\u200b]")
  sub("^'(?=[' ]*[-=+@])", "", text, perl = TRUE)
}

# tolower() depends on the locale.
fold_case <- function(text) {
  chartr(paste(LETTERS, collapse = ""), paste(letters, collapse = ""), text)
}

# Each name itself, else the only one that differs from it in case alone, else NA.
find_names <- function(names, available, what) {
  names <- trimmed(names)
  found <- available[match(names, available)]
  folded <- fold_case(available)
  for (i in which(is.na(found))) {
    alike <- available[which(folded == fold_case(names[i]))]
    if (length(alike) > 1) {
      input_error(
        "The ", what, " '", names[i], "' could be any of ", listing(alike), ". Type one exactly."
      )
    }
    found[i] <- alike[1]
  }
  found
}

match_names <- function(names, available, what) {
  if (length(names) > 0 && !is.character(names) && !is.factor(names) || anyNA(names)) {
    input_error("Give each ", what, " by its name, in quotes, not as ", shown(names), ".")
  }
  found <- find_names(names, available, what)
  for (name in trimmed(names)[is.na(found)]) {
    input_error("There is no ", what, " '", name, "'. ", suggestion(name, available))
  }
  found
}

suggestion <- function(name, available) {
  distance <- utils::adist(fold_case(name), fold_case(available))
  if (min(distance) <= min(max(2, nchar(name) / 2), nchar(name) - 1)) {
    return(paste0("Did you mean '", available[which.min(distance)], "'?"))
  }
  paste0("The names are ", listing(available, most = 8), ".")
}
