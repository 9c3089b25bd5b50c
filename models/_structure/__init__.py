"""What follows from a model's equations alone. `structure.py` is the way in."""
