"""The standardised problem, its noise, its products and its families. It knows no pandas."""
