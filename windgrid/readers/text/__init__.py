"""From bytes to rows of cells, numbers and times, for every station format."""
