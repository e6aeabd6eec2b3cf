"""What a chromosome, a variant and a sample are called, for every file, map and model alike."""
