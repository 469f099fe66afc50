"""Station tables that are in no publisher's format."""
