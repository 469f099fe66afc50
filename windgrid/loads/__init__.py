"""Wind load effects and directionality factors."""
