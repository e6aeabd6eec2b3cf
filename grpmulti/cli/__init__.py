"""The `grpmulti` command."""
