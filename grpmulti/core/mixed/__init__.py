"""The linear mixed model: random terms, their precision for each response, and REML."""
