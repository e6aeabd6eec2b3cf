# Fits one R package to standardised data. r_peers.py calls it as: peers.R method folder n p q pcs
arguments <- commandArgs(trailingOnly = TRUE)
path <- function(name) file.path(arguments[2], name)
size <- as.integer(arguments[3:6])
read <- function(name, width) matrix(readBin(path(name), "double", size[1] * width), size[1])
X <- read("x", size[2])
Y <- read("y", size[3])
set.seed(0)

each_response <- function(fit_one) sapply(seq_len(ncol(Y)), function(l) as.vector(fit_one(Y[, l])))
net <- function(y, ...) {
    coef(glmnet::cv.glmnet(X, y, nfolds = 5, nlambda = 50, ...), s = "lambda.min")
}

# A lasso for each response. One with too few events for its inner folds gets its mean.
lasso_glm <- function(family) {
    each_response(function(y) {
        rate <- (sum(y) + 0.5) / (length(y) + 1)
        plain <- c(if (family == "binomial") qlogis(rate) else log(rate), numeric(ncol(X)))
        tryCatch(suppressWarnings(net(y, family = family)), error = function(error) plain)
    })
}

fine_map <- function(y) suppressMessages(susieR::susie(X, y, L = 10))

susie <- function() {
    if (size[4] > 0) Y <- qr.resid(qr(cbind(1, prcomp(Y, rank. = size[4])$x)), Y)
    fits <- lapply(seq_len(ncol(Y)), function(l) fine_map(Y[, l]))
    writeBin(as.vector(sapply(fits, function(fit) fit$pip)), path("probability"))
    sets <- lapply(seq_along(fits), function(l) {
        vapply(fits[[l]]$sets$cs, function(set) paste(c(l, set) - 1, collapse = " "), "")
    })
    writeLines(as.character(unlist(sets)), path("sets"))
    sapply(fits, coef)
}

least_squares <- function() {
    fit <- pls::plsr(Y ~ X, ncomp = min(15, ncol(X)), validation = "CV", method = "simpls")
    coef(fit, ncomp = which.min(colSums(fit$validation$PRESS)), intercept = TRUE)
}

started <- Sys.time()
coefficients <- switch(arguments[1],
    "susieR" = susie(),
    "elastic net" = each_response(function(y) net(y, alpha = 0.5)),
    "multi-response lasso" = sapply(net(Y, family = "mgaussian", thresh = 1e-5), as.vector),
    "binomial" = lasso_glm("binomial"),
    "poisson" = lasso_glm("poisson"),
    "partial least squares" = least_squares()
)
writeBin(as.numeric(Sys.time() - started, units = "secs"), path("seconds"))
writeBin(as.vector(coefficients), path("coefficients"))
