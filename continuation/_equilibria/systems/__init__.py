"""The defining systems, a file each. `system` says what one consists of, and `table` lists them."""
