"""Ways to cut a design into parts that an engine can hold: whole, screened, or in windows."""
