"""What kind of number the responses are, and on which scale they are fitted."""
