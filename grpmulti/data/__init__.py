"""Files and matrices, as people have them."""
