"""A study's ``report.html``, and the pictures in it."""
