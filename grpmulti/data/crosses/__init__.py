"""Experimental crosses: from a file of R/qtl to phenotypes, expected dosages and a map."""
