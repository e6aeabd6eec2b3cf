"""The state of a chain, the moves of a sweep, and the chains with their convergence."""
