"""The least-squares updates that the searches share."""
