"""What the ground around a place does to its design speed."""
