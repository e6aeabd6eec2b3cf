"""What every other folder stands on. It knows no pandas."""
