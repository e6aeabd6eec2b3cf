"""What the page of each kind of fit shows."""
