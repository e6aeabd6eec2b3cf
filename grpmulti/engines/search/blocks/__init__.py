"""What SeSS and SCCS share: the scores of blocks, and the loop over them."""
