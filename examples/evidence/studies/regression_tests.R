# R's anova.rq on the samples that regression_tests.py wrote: one p-value for each.
# With one quantile it tests the columns named t, and with more that all slopes are equal.
suppressMessages(library(quantreg))
arguments <- commandArgs(trailingOnly = TRUE)
tau <- as.numeric(arguments[-1])

pvalue <- function(rows) {
  terms <- as.matrix(rows[grep("^t[0-9]", names(rows))])
  fits <- lapply(tau, function(q) rq(rows$y ~ rows$x + terms, tau = q))
  if (length(tau) == 1) fits[[2]] <- rq(rows$y ~ rows$x, tau = tau)
  do.call(anova, fits)$table$pvalue
}

samples <- read.csv(arguments[1])
for (rows in split(samples, samples$trial)) {
  cat(tryCatch(suppressWarnings(pvalue(rows)), error = function(e) 1), "\n")
}
