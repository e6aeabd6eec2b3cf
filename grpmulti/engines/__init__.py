"""A problem in, findings out. Nothing here knows pandas."""
