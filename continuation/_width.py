"""How many lanes compiled code works on at once."""

#: Two or four registers a value: enough independent work to hide each one's latency.
LANES = 16
