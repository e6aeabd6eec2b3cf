# limma's tests of gene sets, for groups.py: Rscript groups.R FOLDER
# The sixty-ninth hour is the baseline, so the second coefficient compares the conditions there.
library(limma)
setwd(commandArgs(TRUE)[1])
members <- read.csv("members.csv")
samples <- read.csv("samples.csv")
design <- model.matrix(~ Condition * relevel(factor(Hours), "69"), samples)
for (name in Sys.glob("y*.csv")) {
  y <- t(read.csv(name, check.names = FALSE))
  sets <- ids2indices(split(members$gene, members$set), rownames(y))
  mixed <- fry(y, sets, design, 2, sort = "none")
  write.csv(data.frame(
    camera = camera(y, sets, design, 2, sort = FALSE)$FDR,
    estimating = camera(y, sets, design, 2, inter.gene.cor = NA, sort = FALSE)$FDR,
    fry = mixed$FDR, mixed = mixed$FDR.Mixed, row.names = names(sets)
  ), sub("^y", "q", name))
}
