"""What an eye sees of the screen, worked out with NumPy alone. Start at patch.py."""
