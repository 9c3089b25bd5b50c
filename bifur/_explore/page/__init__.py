"""What one tab shows, and how it answers the user. It computes nothing."""
