"""What every room's output shares: aligned text, counts and rewards in words, and the pictures' look."""
