"""What runs in a worker: each job takes a question and returns plain data for the page."""
