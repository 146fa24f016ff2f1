"""What the plots of every kind share."""
