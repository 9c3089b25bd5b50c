"""What many runs settle on, at many values of the parameters: cycles, chaos, or escape."""
