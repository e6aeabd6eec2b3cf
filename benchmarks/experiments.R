# The field's tests, for experiments.py: Rscript experiments.R TOOL FOLDER FORMULA COLUMNS
# Each y*.csv of the folder has genes in rows. COLUMNS is a pattern for the coefficients to test.
arguments <- commandArgs(TRUE)
tool <- arguments[1]
setwd(arguments[2])
samples <- read.csv("samples.csv", stringsAsFactors = TRUE)
invisible(loadNamespace(if (tool == "lmerTest") tool else "edgeR"))

tested <- function(y) {
  if (tool == "lmerTest") {
    return(apply(y, 1, function(gene) {
      fit <- suppressMessages(lmerTest::lmer(paste("gene", arguments[3]), cbind(samples, gene)))
      anova(fit)[arguments[4], "Pr(>F)"]
    }))
  }
  design <- model.matrix(as.formula(arguments[3]), samples)
  columns <- grep(arguments[4], colnames(design))
  if (tool != "limma") y <- edgeR::calcNormFactors(edgeR::DGEList(y))
  if (tool == "edgeR") {
    fit <- edgeR::glmQLFit(edgeR::estimateDisp(y, design), design)
    return(edgeR::glmQLFTest(fit, coef = columns)$table$PValue)
  }
  if (tool == "voom") y <- limma::voom(y, design)
  fit <- limma::eBayes(limma::lmFit(y, design), trend = tool == "limma")
  limma::topTable(fit, coef = columns, number = Inf, sort.by = "none")$P.Value
}

for (name in Sys.glob("y*.csv")) {
  y <- as.matrix(read.csv(name, row.names = 1))
  seconds <- system.time(pvalues <- tested(y))[["elapsed"]]
  writeBin(c(seconds, unname(pvalues)), sub("csv$", "bin", name))
}
