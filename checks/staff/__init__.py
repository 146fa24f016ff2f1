"""What the checks on staff share."""
