# R/qtl's expected dosages and Haley-Knott scan. Arguments: the file, its two alleles, and a folder.
library(qtl)
given <- commandArgs(trailingOnly = TRUE)
a <- given[2]
b <- given[3]
codes <- c(paste0(a, a), paste0(a, b), paste0(b, b), paste0("not ", b, b), paste0("not ", a, a))
cross <- read.cross("csv", file = given[1], genotypes = codes, alleles = c(a, b))
expected <- function(chromosome) apply(chromosome$prob, 1:2, function(p) sum(p * (seq_along(p) - 1)))
dosages <- do.call(cbind, lapply(calc.genoprob(cross)$geno, expected))
write.csv(dosages, file.path(given[4], "dosages.csv"), row.names = FALSE)
scan <- scanone(calc.genoprob(cross, step = 1), method = "hk")
write.csv(scan, file.path(given[4], "scan.csv"), row.names = FALSE)
