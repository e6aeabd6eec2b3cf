"""From the text of a formula to lists of terms."""
