"""Sites that borrow from each other, and the checks that they may."""
