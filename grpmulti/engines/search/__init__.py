"""The searches: arrays in, a frozen record out. Nothing here knows pandas."""
