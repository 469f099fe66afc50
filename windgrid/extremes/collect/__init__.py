"""From whatever a call was made on to the events that a method fits."""
