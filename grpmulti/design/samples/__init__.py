"""Which samples belong together: random terms and a kinship."""
