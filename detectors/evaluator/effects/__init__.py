"""Stage II of Xu and Wang: whose effect stands out."""
