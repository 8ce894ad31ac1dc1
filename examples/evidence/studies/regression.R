# R's quantreg on the samples that regression.py wrote: for each of its methods, a row
# of low limits, and one of high limits, for every coefficient of every sample.
suppressMessages(library(quantreg))
arguments <- commandArgs(trailingOnly = TRUE)
samples <- read.csv(arguments[1])
tau <- as.numeric(arguments[2])
set.seed(1)

limits <- function(rows, method) {
  X <- as.matrix(rows[grep("^x", names(rows))])
  w <- if (all(rows$weight == 1)) NULL else rows$weight / mean(rows$weight)
  solver <- if (method == "rank" || nrow(X) <= 2000) "br" else "fn"
  fit <- rq(rows$y ~ X, tau = tau, weights = w, method = solver)
  if (method == "rank") {
    return(summary(fit, se = "rank", alpha = 0.1)$coefficients[, 2:3])
  }
  if (method == "boot" && anyDuplicated(rows$cluster)) {
    table <- summary(fit, se = "boot", cluster = rows$cluster)$coefficients
  } else {
    table <- summary(fit, se = method)$coefficients
  }
  table[, 1] + outer(table[, 2], qt(c(0.05, 0.95), nrow(X) - ncol(X) - 1))
}

size <- 2 * (length(grep("^x", names(samples))) + 1)
for (rows in split(samples, samples$trial)) {
  found <- tryCatch(suppressWarnings(limits(rows, arguments[3])), error = function(e) NA)
  cat(sprintf("%.17g", rep_len(c(found), size)), "\n")
}
