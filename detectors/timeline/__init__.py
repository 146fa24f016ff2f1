"""Changes in one column over the course of a study."""
