"""The saved-model format; docs/schema.md describes it."""
