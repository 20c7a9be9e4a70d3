"""The mathematics, one family a file. These files are read as text and never imported."""
