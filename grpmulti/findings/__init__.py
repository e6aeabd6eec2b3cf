"""What any engine returns, and how the findings of parts become those of the whole."""
